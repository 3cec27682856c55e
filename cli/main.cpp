// Reads the command line and runs a command. The only file that includes CLI11, which is slow to compile.
#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <exception>
#include <new>

#include "cli/command.h"
#include "cli/manual/manual.h"
#include "cli/printing.h"
#include "cli/system.h"
#include "common/error.h"
#include "common/spelling.h"
#include "common/text.h"

namespace pushtrace::cli {
namespace {

CLI::Option* declare(CLI::App& parser, const Option& option) {
  if (option.name.empty()) return parser.add_option(option.value)->required();
  const std::string names = (option.letter ? std::string{'-', option.letter, ','} : "") + "--" + option.name;
  if (option.value.empty()) return parser.add_flag(names)->disable_flag_override();
  return parser.add_option(names)->type_name(option.value)->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
}

void apply(const Option& option, const std::string& value) {
  const std::string label = option.name.empty() ? option.value : "--" + option.name;
  if (!option.value.empty() &&
      (value.empty() || value.starts_with("--"))) {  // CLI11 takes the next word, whatever it is
    throw Error(label + " needs a value");
  }
  const std::string* meant = option.choices.empty() || option.parsesItself ? &value : findName(value, option.choices);
  if (!meant) throw Error(label + ": '" + value + "' is not one of " + join(option.choices, ", "));
  try {
    option.set(*meant);
  } catch (const Error& error) {
    throw Error(label + ": " + error.what());
  }
}

// Removes "--" and what follows it. CLI11 never sees those words, since it gives "[a,b]" and "++" meanings of its own.
std::vector<std::string> takeTail(std::vector<std::string>& words) {
  const auto separator = std::ranges::find(words, "--");
  std::vector<std::string> tail(separator, words.end());
  words.erase(separator, words.end());
  return tail;
}

// `rest` is what CLI11 did not know: nothing, or a program that was named without "--".
std::vector<std::string> programWords(std::vector<std::string> rest, const std::vector<std::string>& tail) {
  const bool skipSeparator = rest.empty() && !tail.empty();
  rest.insert(rest.end(), tail.begin() + (skipSeparator ? 1 : 0), tail.end());
  if (rest.empty()) throw Error("name the program to run after --");
  return rest;
}

[[noreturn]] void refuseOption(const Description& description, const std::string& word) {
  std::vector<std::string> names;
  names.reserve(description.options.size());
  for (const Option& option : description.options) names.push_back("--" + option.name);
  throw Error("unknown option " + word + suggestion(word.substr(0, word.find('=')), names));
}

// A question is the better hint.
std::string withHint(const std::string& message, const std::string& command) {
  return message.ends_with('?') ? message : message + "; see `" + command + " --help`";
}

bool parse(const Description& description, std::vector<std::string> words) {
  CLI::App parser;
  parser.allow_extras()->prefix_command(description.program != nullptr);
  std::vector<CLI::Option*> declared;
  for (const Option& option : description.options) {
    declared.push_back(option.set ? declare(parser, option) : parser.get_help_ptr());
  }
  const std::vector<std::string> tail = description.program ? takeTail(words) : std::vector<std::string>();

  std::ranges::reverse(words);  // CLI11 takes them from the back
  try {
    parser.parse(words);
  } catch (const CLI::CallForHelp&) {
    return false;
  }

  std::vector<std::string> rest = parser.remaining();
  if (!description.program) std::erase(rest, "--");
  if (!rest.empty() && rest.front().starts_with('-')) refuseOption(description, rest.front());
  if (description.program) {
    *description.program = programWords(rest, tail);
  } else if (!rest.empty()) {
    throw Error("unexpected argument '" + rest.front() + "'");
  }

  for (size_t index = 0; index < declared.size(); ++index) {
    const Option& option = description.options[index];
    const std::vector<std::string>& values = declared[index]->results();
    if (values.size() > 1 && !option.repeats && !option.value.empty()) {
      throw Error("--" + option.name + " is given more than once");
    }
    for (const std::string& value : values) apply(option, value);
  }
  return true;
}

// Hands the words after a command's name to its setters. Returns false, having set nothing, if they ask for help.
bool parseArguments(const Description& description, std::vector<std::string> words) {
  try {
    return parse(description, std::move(words));
  } catch (const std::runtime_error& error) {  // CLI11's and ours
    throw Error(withHint(error.what(), "pushtrace " + description.name));
  }
}

int runCommand(const std::string& name, const std::vector<std::string>& words) {
  std::vector<std::string> names;
  for (const auto& command : allCommands()) {
    const Description description = describeFully(*command);
    names.push_back(description.name);
    if (description.name != name) continue;
    if (parseArguments(description, words)) return command->run();
    print(commandHelp(description));
    return kExitClean;
  }
  const std::string kind = name.starts_with('-') ? "option" : "command";
  throw Error(withHint("unknown " + kind + " '" + name + "'" + suggestion(name, names), "pushtrace"));
}

int run(const std::vector<std::string>& words) {
  if (words.empty()) throw Error("name a command, as in `pushtrace check -- PROGRAM`; see `pushtrace --help`");
  const std::string& first = words.front();
  if (first == "--version") {
    print("pushtrace " PUSHTRACE_VERSION "\n");
    return kExitClean;
  }
  if (first != "--help" && first != "-h" && first != "help") return runCommand(first, {words.begin() + 1, words.end()});
  if (words.size() > 1) return runCommand(words[1], {"--help"});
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
