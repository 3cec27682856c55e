#include <exception>
#include <new>

#include "cli/arguments.h"
#include "cli/command.h"
#include "cli/log.h"
#include "cli/manual/manual.h"
#include "cli/output.h"
#include "cli/system.h"
#include "common/error.h"

namespace pushtrace::cli {
namespace {

int runCommand(const std::string& name, const std::vector<std::string>& words) {
  for (const auto& command : allCommands()) {
    const Description description = describeFully(*command);
    if (description.name != name) {
      continue;
    }
    if (parseArguments(description, words)) {
      return command->run();
    }
    print(commandHelp(description));
    return kExitClean;
  }
  const std::string kind = name.starts_with('-') ? "option" : "command";
  throw Error("unknown " + kind + " '" + name + "'; see `pushtrace --help`");
}

int run(const std::vector<std::string>& words) {
  if (words.empty()) {
    throw Error("name a command, as in `pushtrace check -- PROGRAM`; see `pushtrace --help`");
  }
  const std::string& first = words.front();
  if (first == "--version") {
    print("pushtrace " PUSHTRACE_VERSION "\n");
    return kExitClean;
  }
  if (first != "--help" && first != "-h" && first != "help") {
    return runCommand(first, {words.begin() + 1, words.end()});
  }
  if (words.size() > 1) {
    return runCommand(words[1], {"--help"});
  }
  print(programHelp());
  return kExitClean;
}

}  // namespace
}  // namespace pushtrace::cli

int main(int argc, char** argv) {
  using namespace pushtrace::cli;
  surviveFailedWrites();
  try {
    return run({argv + 1, argv + argc});
  } catch (const std::bad_alloc&) {
    logError("out of memory");
  } catch (const std::exception& error) {
    logError(error.what());
  }
  return kExitFailed;
}
