#include "cli/manual/manual.h"

#include "common/text.h"

namespace pushtrace::cli {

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
                    {"TMPDIR", "Where `check` puts a trace that was given no name."}},
  };
  return kOverview;
}

std::vector<Description> describeAll() {
  std::vector<Description> descriptions;
  for (const auto& command : allCommands()) {
    descriptions.push_back(describeFully(*command));
  }
  return descriptions;
}

std::string usage(const Description& command) {
  std::string line = "pushtrace " + command.name;
  for (const Option& option : command.options) {
    line += option.name.empty() ? " " + option.value : "";
  }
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

std::string replaceAll(std::string text, std::string_view from, std::string_view to) {
  for (size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

}  // namespace pushtrace::cli
