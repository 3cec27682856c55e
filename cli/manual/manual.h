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
std::vector<Description> describeAll();  // for reading only: the commands behind the setters are gone
std::string replaceAll(std::string text, std::string_view from, std::string_view to);

}  // namespace pushtrace::cli
