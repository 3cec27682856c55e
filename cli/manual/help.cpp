// --help.
#include <algorithm>
#include <sstream>

#include "cli/manual/manual.h"

namespace pushtrace::cli {
namespace {

constexpr size_t kColumns = 80;

// For text that starts in column `indent`.
std::string wrap(const std::string& text, size_t indent) {
  std::istringstream words(text);
  std::string wrapped;
  size_t column = indent;
  for (std::string word; words >> word; column += word.size()) {
    if (column > indent) {
      const bool fits = column + 1 + word.size() <= kColumns;
      wrapped += fits ? " " : "\n" + std::string(indent, ' ');
      column = fits ? column + 1 : indent;
    }
    wrapped += word;
  }
  return wrapped + "\n";
}

std::string section(const std::string& title, const std::vector<Term>& terms) {
  size_t widest = 0;
  for (const Term& term : terms) {
    widest = std::max(widest, term.name.size());
  }
  std::string text = "\n" + title + ":\n";
  for (const Term& term : terms) {
    text += "  " + term.name + std::string(widest + 2 - term.name.size(), ' ') + wrap(term.meaning, widest + 4);
  }
  return text;
}

std::string section(const std::vector<Example>& examples) {
  std::string text = "\nExamples:\n";
  for (const Example& example : examples) {
    text += "  " + example.command + "\n      " + wrap(example.meaning, 6);
  }
  return text;
}

}  // namespace

std::string programHelp() {
  std::vector<Term> commands;
  for (const Description& command : describeAll()) {
    commands.push_back({command.name, command.summary});
  }
  return "Usage: pushtrace COMMAND [ARGUMENT...]\n\n" + wrap(overview().details, 0) + section("Commands", commands) +
         section(overview().examples) + section("Exit codes", overview().exitCodes) +
         "\n`pushtrace COMMAND --help` says more; `pushtrace --version` prints the version.\n";
}

std::string commandHelp(const Description& command) {
  return "Usage: " + usage(command) + "\n\n" + wrap(command.summary + " " + command.details, 0) +
         section("Options", optionTerms(command)) + section(command.examples);
}

}  // namespace pushtrace::cli
