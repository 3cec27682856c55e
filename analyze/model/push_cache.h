// Knows a push by its encoded bytes. A program makes few kinds of push, and those of one kind differ only in their
// values. So each kind is decoded and checked once, and the others cost a comparison.
#pragma once

#include <array>
#include <cstdint>

#include "analyze/model/handles.h"
#include "proto/codec/decoder.h"

namespace pushtrace::analyze {

class PushCache {
 public:
  struct Entry {
    static constexpr size_t kWords = 5;

    PushCall* call = nullptr;
    const DeviceHandles* handles = nullptr;
    uint64_t generation = 0;
    size_t size = 0;
    proto::CallId id{};
    uint16_t valuesAt = 0;
    // These words cover all of the arguments but the values.
    std::array<uint16_t, kWords> offsets{};
    std::array<uint64_t, kWords> words{};
  };

  [[gnu::always_inline]] const Entry* find(const DeviceHandles* handles, const proto::Call& call) {
    if (call.arguments.size() < kShortest) return nullptr;
    const Entry& entry = slotOf(call);
    if (entry.size != call.arguments.size() || entry.id != call.id || entry.handles != handles ||
        entry.generation != generation_)
      return nullptr;
    uint64_t difference = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < Entry::kWords; ++i)
      difference |= proto::load<uint64_t>(call.arguments.data() + entry.offsets[i]) ^ entry.words[i];
    return difference == 0 ? &entry : nullptr;
  }

  // `values` is what decoding it gave.
  void add(const DeviceHandles* handles, const proto::Call& call, PushCall& decoded, const void* values);

  // For when a layout's handle may have changed its meaning.
  void clear() { ++generation_; }

 private:
  static constexpr size_t kShortest = 24;

  // As the layer encodes them, the first word has the layout or the offset of push data, and the other the offset.
  Entry& slotOf(const proto::Call& call) {
    constexpr uint64_t kMixer = 0x9E3779B97F4A7C15;
    const uint8_t* bytes = call.arguments.data();
    const uint64_t other = call.id == proto::CallId::kCmdPushDataEXT ? 0 : proto::load<uint64_t>(bytes + 14);
    return entries_[(proto::load<uint64_t>(bytes) + other * 31 + call.arguments.size()) * kMixer >> 56U];
  }

  std::array<Entry, 256> entries_{};
  uint64_t generation_ = 0;
};

}  // namespace pushtrace::analyze
