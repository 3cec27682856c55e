// What the text writers share: colour, tables and byte maps.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "common/intervals.h"

namespace pushtrace::analyze {

enum class Ink : uint8_t { kPlain, kBold, kFaint, kRed, kYellow, kGreen, kCyan };

struct Cell {
  std::string text;
  Ink ink = Ink::kPlain;
};

// All text goes in through here, and so through printable().
class Page {
 public:
  explicit Page(bool color) : color_(color) {}

  Page& write(std::string_view text, Ink ink = Ink::kPlain);
  void endLine();
  void line(std::string_view text, Ink ink = Ink::kPlain) { write(text, ink).endLine(); }

  // Lines up the columns. Those in `numbers` go to the right.
  void table(const std::vector<std::vector<Cell>>& rows, size_t indent, Interval numbers = {});

  std::string take() { return std::move(text_); }

 private:
  bool color_;
  std::string text_;
};

// One character for each word of a byte space, in groups of 16 bytes:
//
//   byte          0    16   32
//   vertex reads  ##.. .... #
class ByteMap {
 public:
  // Shows the bytes around `focus` if those up to `end` do not fit a line.
  ByteMap(uint64_t end, uint64_t focus);

  [[nodiscard]] std::string ruler() const;
  [[nodiscard]] std::string row(const std::function<char(Interval word)>& symbol) const;

 private:
  Interval shown_;
  bool cut_;
};

}  // namespace pushtrace::analyze
