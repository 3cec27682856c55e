#pragma once

#include <filesystem>
#include <string>

namespace pushtrace::cli {

// A small file as editors save it, in UTF-8, UTF-16, UTF-32 or Windows-1252 and with any line ends. Returns UTF-8 with
// \n, and with no byte-order mark or non-breaking space. Throws Error.
std::string readTextFile(const std::filesystem::path& path);

}  // namespace pushtrace::cli
