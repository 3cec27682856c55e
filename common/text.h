// Text for messages: small pieces of English, and what makes a trace's text safe to print.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace {

std::string join(const std::vector<std::string>& parts, std::string_view separator);

// "`a`", "`a` and `b`", "`a`, `b`, `c` and 4 more".
std::string quotedList(const std::vector<std::string>& names);

// "1 draw", "2 pushes".
std::string counted(uint64_t count, std::string_view noun);

std::string versionText(uint32_t apiVersion);  // "1.3.230"

// Makes text from a trace harmless in a terminal: control characters (line ends too), marks that reorder text and
// bytes that are not UTF-8 become escapes such as \x1b. The result is valid UTF-8, and a second call changes nothing.
std::string printable(std::string_view text);

// Keeps the order in which the items first come.
void addOnce(std::vector<std::string>& list, const std::string& item);

}  // namespace pushtrace
