#pragma once

#include <filesystem>
#include <set>
#include <string>

namespace pushtrace::analyze {

// The identities of the findings in an earlier JSON report, saved as UTF-8 or UTF-16. Throws Error.
std::set<std::string> readBaseline(const std::filesystem::path& path);

}  // namespace pushtrace::analyze
