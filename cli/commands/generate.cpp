#include "cli/manual/manual.h"

#include <map>

#include "cli/command.h"
#include "cli/printing.h"

namespace pushtrace::cli {
namespace {

class Generate : public Command {
 public:
  Description describe() override {
    return {
        .name = "generate",
        .summary = "Print the man page or a completion script.",
        .details = "An installation already has them all.",
        .options = {{.value = "WHAT",
                     .help = "The man page, or the shell to complete for.",
                     .set = store(what_),
                     .choices = {"man", "bash", "zsh", "fish"}}},
        .examples = {{"pushtrace generate man | man -l -", "Read the man page."},
                     {"source <(pushtrace generate bash)", "Turn on completion in this shell."}},
    };
  }

  int run() override {
    const std::map<std::string, std::string (*)()> generators = {
        {"man", manPage}, {"bash", bashCompletion}, {"zsh", zshCompletion}, {"fish", fishCompletion}};
    print(generators.at(what_)());
    return kExitClean;
  }

 private:
  std::string what_;
};

}  // namespace

std::unique_ptr<Command> generateCommand() { return std::make_unique<Generate>(); }

}  // namespace pushtrace::cli
