#pragma once

#include <string>
#include <vector>

#include "cli/command.h"

namespace pushtrace::cli {

// Hands the words after a command's name to its setters. Returns false, having set nothing, if they ask for help.
// Throws Error for bad usage.
bool parseArguments(const Description& description, std::vector<std::string> words);

}  // namespace pushtrace::cli
