#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "common/intervals.h"

namespace pushtrace {

// Finding identities are made with this and kept in baselines, so its results must never change.
class Hash {
 public:
  Hash& add(uint64_t number);
  Hash& add(std::string_view text);
  Hash& add(std::span<const uint32_t> words);
  Hash& add(const IntervalSet& set);

  [[nodiscard]] uint64_t value() const { return value_; }

 private:
  uint64_t value_ = 0;
};

}  // namespace pushtrace
