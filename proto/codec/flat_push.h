// vkCmdPushConstants in fewer instructions than FlatCommand takes for the same bytes:
//
//   0a length | 0a length | 09 layout | 15 stageFlags | 1d offset | 25 size | 2a length values
//   '---- one store ------'                                         '- one store --'
#pragma once

#include "proto/calls.h"
#include "proto/codec/flat.h"

namespace pushtrace::proto {

class FlatPush {
 public:
  [[gnu::always_inline]] explicit FlatPush(const args::CmdPushConstants& push) : push_(push) {}

  // If not, FlatCommand does the job.
  [[nodiscard]] bool fits() const { return push_.pValues != nullptr && push_.size <= kMostBytes; }
  [[nodiscard]] uint32_t size() const { return kValuesAt + push_.size; }

  [[gnu::always_inline]] void write(uint8_t* to) const {
    const auto& [first, last] = kFrames[push_.size];
    store(to, first);
    store(to + 7, push_.layout);
    to[15] = tagOf(2, WireType::kFixed32);
    store(to + 16, push_.stageFlags);
    to[20] = tagOf(3, WireType::kFixed32);
    store(to + 21, push_.offset);
    store(to + 25, last);
    copyShort(to + kValuesAt, push_.pValues, push_.size);
  }

 private:
  static constexpr uint32_t kMostBytes = 256;
  static constexpr uint32_t kValuesAt = 33;

  // By size, the two words that depend on nothing else.
  static constexpr auto kFrames = [] {
    const auto header = [](uint32_t number, uint64_t length) {
      return tagOf(number, WireType::kBytes) | uint64_t{flat::paddedLength(length)} << 8U;
    };
    std::array<std::array<uint64_t, 2>, kMostBytes + 1> frames{};
    for (uint64_t size = 0; size <= kMostBytes; ++size) {
      frames[size] = {header(field::kCallListCall, kValuesAt + size - 3) |
                          header(static_cast<uint32_t>(args::CmdPushConstants::kId), kValuesAt + size - 6) << 24U |
                          uint64_t{tagOf(1, WireType::kFixed64)} << 48U,
                      tagOf(4, WireType::kFixed32) | size << 8U | header(5, size) << 40U};
    }
    return frames;
  }();

  const args::CmdPushConstants& push_;
};

}  // namespace pushtrace::proto
