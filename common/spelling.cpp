#include "common/spelling.h"

#include <algorithm>
#include <cctype>
#include <numeric>
#include <utility>

namespace pushtrace {
namespace {

std::string lettersOf(std::string_view name) {
  std::string letters;
  for (const unsigned char character : name) {
    if (character >= 0x80 || std::isalnum(character)) letters += static_cast<char>(std::tolower(character));
  }
  return letters;
}

// How many characters must be added, dropped or replaced.
size_t editDistance(std::string_view from, std::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char character : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replaced = diagonal + (character == to[i - 1] ? 0 : 1);
      diagonal = std::exchange(row[i], std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row.back();
}

}  // namespace

const std::string* findName(std::string_view typed, const std::vector<std::string>& names) {
  const std::string letters = lettersOf(typed);
  const auto found = std::ranges::find_if(
      names, [&](const std::string& name) { return letters == lettersOf(name) || letters == lettersOf(name) + "s"; });
  return found == names.end() ? nullptr : &*found;
}

std::string suggestion(std::string_view typed, const std::vector<std::string>& names) {
  constexpr size_t kShortestPart = 4;
  const std::string letters = lettersOf(typed);
  size_t least = (letters.size() + 2) / 3 + 1;
  std::string nearest;
  for (const std::string& name : names) {
    const std::string own = lettersOf(name);
    const bool isPart = letters.size() >= kShortestPart && own.find(letters) != std::string::npos;
    const size_t distance = std::min(editDistance(letters, own), isPart ? size_t{2} : SIZE_MAX);
    if (distance >= least) continue;
    least = distance;
    nearest = name;
  }
  return nearest.empty() ? "" : "; did you mean " + nearest + "?";
}

}  // namespace pushtrace
