// Knows a push by its encoded bytes. A program makes few kinds of push, and those of one kind differ only in their
// values. So each kind is decoded and checked once, and the others cost a comparison.
#pragma once

#include <array>
#include <cstdint>
#include <utility>
#include <vector>

#include "analyze/model/handles.h"
#include "proto/calls.h"
#include "proto/codec/decoder.h"

namespace pushtrace::analyze {

class PushCache {
 public:
  using Part = uint64_t __attribute__((vector_size(16)));

  // Three parts of the arguments cover all but the values: the first, the last, and one in between.
  struct alignas(128) Entry {
    uint64_t sizeAndId = 0;
    PushCall* call = nullptr;
    uint32_t middle = 0;
    uint32_t valuesAt = 0;
    std::array<Part, 3> parts{};
    std::array<Part, 3> masks{};
  };

  // Whose pushes the next ones are.
  void use(const DeviceHandles* handles) {
    if (std::exchange(handles_, handles) != handles) clear();
  }

  [[gnu::always_inline]] const Entry* find(const proto::Call& call) const {
    if (call.arguments.size() < kShortest) return nullptr;
    const Entry& entry = entries_[slotOf(call)];
    if (entry.sizeAndId != sizeAndIdOf(call)) return nullptr;
    const auto differs = [&](size_t part, size_t at) {
      return (proto::load<Part>(call.arguments.data() + at) ^ entry.parts[part]) & entry.masks[part];
    };
    const Part difference = differs(0, 0) | differs(1, entry.middle) | differs(2, call.arguments.size() - sizeof(Part));
    return (difference[0] | difference[1]) == 0 ? &entry : nullptr;
  }

  // `values` is what decoding it gave.
  void add(const proto::Call& call, PushCall& decoded, const void* values);

  // For when a layout's handle may have changed its meaning.
  void clear();

 private:
  static constexpr size_t kShortest = 18;

  static uint64_t sizeAndIdOf(const proto::Call& call) {
    return call.arguments.size() << 16U | static_cast<uint16_t>(call.id);
  }

  // As the layer encodes them, the first word has the layout or the offset of push data, and the other the stages and
  // the offset.
  static size_t slotOf(const proto::Call& call) {
    constexpr uint64_t kMixer = 0x9E3779B97F4A7C15;
    const uint8_t* bytes = call.arguments.data();
    const size_t other = call.id == proto::CallId::kCmdPushDataEXT ? 0 : 10;
    return (proto::load<uint64_t>(bytes) + (proto::load<uint64_t>(bytes + other) << 1U) + call.arguments.size()) *
               kMixer >>
           56U;
  }

  std::vector<Entry> entries_ = std::vector<Entry>(256);
  std::vector<size_t> filled_;
  const DeviceHandles* handles_ = nullptr;
};

}  // namespace pushtrace::analyze
