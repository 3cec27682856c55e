// Everything that is generated from the commands' descriptions.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "cli/command.h"

namespace pushtrace::cli {

std::string programHelp();
std::string commandHelp(const Description& command);
std::string manPage();
std::string bashCompletion();
std::string zshCompletion();
std::string fishCompletion();

// What those share.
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

const Overview& overview();
std::vector<Description> describeAll();  // for reading only: the commands behind the setters are gone
std::string usage(const Description& command);
std::vector<Term> optionTerms(const Description& command);
std::string replaceAll(std::string text, std::string_view from, std::string_view to);

}  // namespace pushtrace::cli
