// pushtrace(1), in roff.
#include "cli/manual/manual.h"

namespace pushtrace::cli {
namespace {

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
  for (const Term& term : terms) {
    roff += ".TP\n" + line("`" + term.name + "`") + line(term.meaning);
  }
  return roff;
}

std::string list(const std::vector<Example>& examples) {
  std::string roff;
  for (const Example& example : examples) {
    roff += ".TP\n" + line("$ " + example.command) + line(example.meaning);
  }
  return roff;
}

}  // namespace

std::string manPage() {
  const std::vector<Description> commands = describeAll();
  std::string roff = ".TH PUSHTRACE 1 \"\" \"pushtrace " PUSHTRACE_VERSION "\" \"User Commands\"\n.nh\n.ad l\n";
  roff += ".SH NAME\npushtrace \\- " + overview().summary + "\n.SH SYNOPSIS\n.nf\n";
  for (const Description& command : commands) {
    roff += line(usage(command));
  }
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
