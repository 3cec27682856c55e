// The three kinds of push, each in a fixed layout.
//
// FlatPush writes vkCmdPushConstants in fewer instructions than FlatCommand takes for the same bytes:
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

// The pushes that take a struct, if it has no chain. Like FlatCommand, it writes every field and pads every length.
template <class Args, class Info>
class FlatPushInfo {
 public:
  [[gnu::always_inline]] explicit FlatPushInfo(const Info* info) : info_(info) {}

  // If not, encodeCall does the job.
  [[nodiscard]] bool fits() const {
    return info_ != nullptr && info_->pNext == nullptr && values() != nullptr && count() <= kMaxPushBytes;
  }
  [[nodiscard]] uint32_t size() const { return static_cast<uint32_t>(kHeader + kCallHeader + kHeader + infoSize()); }

  [[gnu::always_inline]] void write(uint8_t* to) const {
    flat::Writer writer{to};
    writer.header(field::kCallListCall, kCallHeader + kHeader + infoSize(), true);
    writer.header(static_cast<uint32_t>(Args::kId), kHeader + infoSize(), true);
    writer.header(1, infoSize(), true);
    if constexpr (kData) {
      writer.value(2, info_->offset);
      writer.header(3, kHeader + count() + kWide, true);
      writer.array(1, values(), count());
      writer.value(2, count());
    } else {
      writer.value(2, info_->layout);
      writer.value(3, info_->stageFlags);
      writer.value(4, info_->offset);
      writer.value(5, info_->size);
      writer.array(6, values(), count());
    }
  }

 private:
  static constexpr bool kData = std::is_same_v<Info, VkPushDataInfoEXT>;
  // The bytes of each kind of field, with its tag.
  static constexpr uint64_t kHeader = 3;
  static constexpr uint64_t kCallHeader = varintSize(tagOf(static_cast<uint32_t>(Args::kId), WireType::kBytes)) + 2;
  static constexpr uint64_t kNarrow = 5;
  static constexpr uint64_t kWide = 9;

  [[nodiscard]] uint64_t infoSize() const {
    return (kData ? kNarrow + kHeader : 3 * kNarrow) + kWide + kHeader + count();
  }

  [[nodiscard]] const void* values() const {
    if constexpr (kData) {
      return info_->data.address;
    } else {
      return info_->pValues;
    }
  }

  [[nodiscard]] uint64_t count() const {
    if constexpr (kData) {
      return info_->data.size;
    } else {
      return info_->size;
    }
  }

  const Info* info_;
};

inline FlatPush flatPush(const args::CmdPushConstants& push) { return FlatPush(push); }
inline auto flatPush(const args::CmdPushConstants2& push) {
  return FlatPushInfo<args::CmdPushConstants2, VkPushConstantsInfo>(push.pPushConstantsInfo);
}
inline auto flatPush(const args::CmdPushDataEXT& push) {
  return FlatPushInfo<args::CmdPushDataEXT, VkPushDataInfoEXT>(push.pPushDataInfo);
}

}  // namespace pushtrace::proto
