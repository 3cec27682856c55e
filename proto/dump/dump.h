// A trace as JSON Lines, decoded by libprotobuf from the schema.
#pragma once

#include <filesystem>
#include <iosfwd>
#include <string>
#include <vector>

namespace pushtrace::proto {

// One line for each call, commands included. Stops early if `out` fails. Returns the reader's warnings.
std::vector<std::string> dumpJsonLines(const std::filesystem::path& trace, std::ostream& out);

}  // namespace pushtrace::proto
