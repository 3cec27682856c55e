// Small pieces of English for messages.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace::analyze {

std::string join(const std::vector<std::string>& parts, std::string_view separator);

// "`a`", "`a` and `b`", "`a`, `b`, `c` and 4 more".
std::string quotedList(const std::vector<std::string>& names);

// "1 draw", "2 pushes".
std::string counted(uint64_t count, std::string_view noun);

std::string versionText(uint32_t apiVersion);  // "1.3.230"

// Keeps the order in which the items first come.
void addOnce(std::vector<std::string>& list, const std::string& item);

}  // namespace pushtrace::analyze
