#pragma once

#include <string>
#include <string_view>

namespace pushtrace::analyze {

// Makes text from a trace harmless in a terminal: control characters (line ends too), marks that reorder text and
// bytes that are not UTF-8 become escapes such as \x1b. The result is valid UTF-8, and a second call changes nothing.
std::string printable(std::string_view text);

}  // namespace pushtrace::analyze
