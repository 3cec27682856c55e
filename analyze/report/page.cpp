#include "analyze/report/page.h"

#include <algorithm>
#include <array>

#include "common/text.h"

namespace pushtrace::analyze {
namespace {

constexpr uint64_t kWordBytes = 4;
constexpr uint64_t kGroupBytes = 16;
constexpr uint64_t kGroupColumns = kGroupBytes / kWordBytes + 1;
constexpr uint64_t kLineBytes = 256;

// In characters, which is right for all but wide scripts.
size_t widthOf(const std::string& text) {
  return std::ranges::count_if(printable(text), [](unsigned char byte) { return (byte & 0xC0U) != 0x80U; });
}

}  // namespace

Page& Page::write(std::string_view text, Ink ink) {
  constexpr std::array kCodes = {"", "\x1b[1m", "\x1b[2m", "\x1b[1;31m", "\x1b[1;33m", "\x1b[32m", "\x1b[1;36m"};
  const bool inked = color_ && ink != Ink::kPlain && !text.empty();
  if (inked) text_ += kCodes.at(static_cast<size_t>(ink));
  text_ += printable(text);
  if (inked) text_ += "\x1b[0m";
  return *this;
}

void Page::endLine() {
  while (text_.ends_with(' ')) text_.pop_back();
  text_ += '\n';
}

void Page::table(const std::vector<std::vector<Cell>>& rows, size_t indent, Interval numbers) {
  std::vector<size_t> widths;
  for (const std::vector<Cell>& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], widthOf(row[i].text));
  }
  for (const std::vector<Cell>& row : rows) {
    write(std::string(indent, ' '));
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - widthOf(row[i].text), ' ');
      write(numbers.contains(i) ? padding : "")
          .write(row[i].text, row[i].ink)
          .write(numbers.contains(i) ? "" : padding)
          .write("  ");
    }
    endLine();
  }
}

ByteMap::ByteMap(uint64_t end, uint64_t focus) {
  const uint64_t begin =
      end <= kLineBytes || focus < kLineBytes * 3 / 4 ? 0 : (focus - kLineBytes / 4) / kGroupBytes * kGroupBytes;
  shown_ = {begin, std::min(end, begin + kLineBytes)};
  cut_ = shown_.end < end;
}

std::string ByteMap::ruler() const {
  std::string text;
  for (uint64_t offset = shown_.begin; offset < shown_.end; offset += kGroupBytes) {
    const size_t column = (offset - shown_.begin) / kGroupBytes * kGroupColumns;
    if (column != 0 && text.size() >= column) continue;  // the number before is still in the way
    text.resize(column, ' ');
    text += std::to_string(offset);
  }
  return text;
}

std::string ByteMap::row(const std::function<char(Interval word)>& symbol) const {
  std::string text;
  for (uint64_t offset = shown_.begin; offset < shown_.end; offset += kWordBytes) {
    if (offset != shown_.begin && offset % kGroupBytes == 0) text += ' ';
    text += symbol({offset, offset + kWordBytes});
  }
  while (text.ends_with(' ')) text.pop_back();
  return cut_ ? text + " >" : text;
}

}  // namespace pushtrace::analyze
