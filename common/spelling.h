// Names as people type them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace pushtrace {

// The name that differs from `typed` only in case, punctuation or a plural's "s"; null if there is none.
const std::string* findName(std::string_view typed, const std::vector<std::string>& names);

// "; did you mean dead-push?", or nothing if no name comes near.
std::string suggestion(std::string_view typed, const std::vector<std::string>& names);

}  // namespace pushtrace
