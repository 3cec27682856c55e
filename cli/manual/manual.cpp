#include "cli/manual/manual.h"

#include <algorithm>
#include <sstream>

#include "common/text.h"

namespace pushtrace::cli {
namespace {

struct Term {
  std::string name;
  std::string meaning;
};

// What is true of the program as a whole.
struct Overview {
  std::string summary;
  std::string details;
  std::vector<Example> examples;
  std::vector<Term> exitCodes;
  std::vector<Term> variables;
};

const Overview& overview() {
  static const Overview kOverview = {
      .summary = "capture, analyze and replay Vulkan push constants",
      .details =
          "pushtrace records what a Vulkan program pushes, binds and draws, tells which push-constant bytes each draw "
          "really gets and which of them are wrong, and replays the recording on any other device. Results go to "
          "standard output, messages and progress to standard error.",
      .examples = {{"pushtrace check -- ./game --level 3", "Run a program and report what is wrong."},
                   {"pushtrace capture -o game.pushtrace -- ./game", "Record now, look later."},
                   {"pushtrace analyze game.pushtrace -o report.html", "Write a report to open in a browser."},
                   {"pushtrace replay game.pushtrace --device 1", "See what another driver hands the shaders."}},
      .exitCodes = {{"0", "Nothing is wrong."},
                    {"1", "Errors were found, or a probe or a comparison differs."},
                    {"2", "The job could not be done. `capture` otherwise passes on the program's own exit code."}},
      .variables = {{"NO_COLOR", "If set, output has no colour even on a terminal."},
                    {"PUSHTRACE_CAPTURE",
                     "Set to 1, it turns the layer on without `pushtrace capture`, provided that XDG_DATA_DIRS has "
                     "share/pushtrace of the installation prefix."},
                    {"PUSHTRACE_OUTPUT, PUSHTRACE_FULL, PUSHTRACE_FRAMES",
                     "With PUSHTRACE_CAPTURE: as `--output`, `--full` (1 or 0) and `--frames` of `capture`."},
                    {"PUSHTRACE_DISABLE", "Set to 1, it keeps the layer out of a process and its children."},
                    {"TMPDIR",
                     "Where `check` puts a trace that was given no name, and a piped or packed one is copied."}},
  };
  return kOverview;
}

std::string usage(const Description& command) {
  std::string line = "pushtrace " + command.name;
  for (const Option& option : command.options) line += option.name.empty() ? " " + option.value : "";
  return line + " [OPTION...]" + (command.program ? " -- PROGRAM [ARGUMENT...]" : "");
}

std::vector<Term> optionTerms(const Description& command) {
  std::vector<Term> terms;
  for (const Option& option : command.options) {
    Term term{option.value, option.help};
    if (!option.name.empty()) {
      term.name = option.letter ? std::string{'-', option.letter, ',', ' '} : "";
      term.name += "--" + option.name + (option.value.empty() ? "" : " " + option.value);
    }
    term.meaning += option.choices.empty() ? "" : " One of: " + join(option.choices, ", ") + ".";
    term.meaning += option.repeats ? " May be repeated." : "";
    terms.push_back(term);
  }
  return terms;
}

// --help.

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
  for (const Term& term : terms) widest = std::max(widest, term.name.size());
  std::string text = "\n" + title + ":\n";
  for (const Term& term : terms) {
    text += "  " + term.name + std::string(widest + 2 - term.name.size(), ' ') + wrap(term.meaning, widest + 4);
  }
  return text;
}

std::string section(const std::vector<Example>& examples) {
  std::string text = "\nExamples:\n";
  for (const Example& example : examples) text += "  " + example.command + "\n      " + wrap(example.meaning, 6);
  return text;
}

// pushtrace(1), in roff.

// One line of text, with `code` in bold.
std::string line(const std::string& text) {
  std::string roff = "\\&";  // a leading dot or quote would start a request
  bool inCode = false;
  for (const char character : replaceAll(replaceAll(text, "\\", "\\e"), "-", "\\-")) {
    if (character == '`') {
      inCode = !inCode;
      roff += inCode ? "\\fB" : "\\fR";
    } else {
      roff += character == '\'' ? "\\(aq" : std::string(1, character);
    }
  }
  return roff + "\n";
}

std::string list(const std::vector<Term>& terms) {
  std::string roff;
  for (const Term& term : terms) roff += ".TP\n" + line("`" + term.name + "`") + line(term.meaning);
  return roff;
}

std::string list(const std::vector<Example>& examples) {
  std::string roff;
  for (const Example& example : examples) roff += ".TP\n" + line("$ " + example.command) + line(example.meaning);
  return roff;
}

}  // namespace

std::vector<Description> describeAll() {
  std::vector<Description> descriptions;
  for (const auto& command : allCommands()) descriptions.push_back(describeFully(*command));
  return descriptions;
}

std::string replaceAll(std::string text, std::string_view from, std::string_view to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string programHelp() {
  std::vector<Term> commands;
  for (const Description& command : describeAll()) commands.push_back({command.name, command.summary});
  return "Usage: pushtrace COMMAND [ARGUMENT...]\n\n" + wrap(overview().details, 0) + section("Commands", commands) +
         section(overview().examples) + section("Exit codes", overview().exitCodes) +
         "\n`pushtrace COMMAND --help` says more; `pushtrace --version` prints the version.\n";
}

std::string commandHelp(const Description& command) {
  return "Usage: " + usage(command) + "\n\n" + wrap(command.summary + " " + command.details, 0) +
         section("Options", optionTerms(command)) + section(command.examples);
}

std::string manPage() {
  const std::vector<Description> commands = describeAll();
  std::string roff = ".TH PUSHTRACE 1 \"\" \"pushtrace " PUSHTRACE_VERSION "\" \"User Commands\"\n.nh\n.ad l\n";
  roff += ".SH NAME\npushtrace \\- " + overview().summary + "\n.SH SYNOPSIS\n.nf\n";
  for (const Description& command : commands) roff += line(usage(command));
  roff += ".fi\n.SH DESCRIPTION\n" + line(overview().details) + ".SH COMMANDS\n";
  for (const Description& command : commands) {
    roff += ".SS " + command.name + "\n" + line(command.summary + " " + command.details);
    roff += list(optionTerms(command)) + list(command.examples);
  }
  roff += ".SH EXIT STATUS\n" + list(overview().exitCodes) + ".SH ENVIRONMENT\n" + list(overview().variables);
  roff += ".SH EXAMPLES\n" + list(overview().examples);
  return roff + ".SH SEE ALSO\n" + line("The manual, in share/doc/pushtrace under the installation prefix.");
}

}  // namespace pushtrace::cli
