// Fills any call or struct of the schema with seeded values, by its description.
#pragma once

#include <random>

#include "proto/codec/decoder.h"
#include "proto/codec/scope.h"
#include "proto/codec/structs.h"

namespace pushtrace::proto {

class RandomValues {
 public:
  explicit RandomValues(unsigned seed) : random_(seed) {}

  void* make(const Message& message) {
    void* value = memory_.allocateBytes(message.size);
    fill(message, static_cast<uint8_t*>(value));
    return value;
  }

 private:
  // Values go first, then pointers, then the arrays whose lengths depend on both.
  void fill(const Message& message, uint8_t* owner) {
    if (message.structureType != kNoStructureType) store(owner, message.structureType);
    const bool counts = std::ranges::any_of(message.fields, [](const Field& field) { return field.count != nullptr; });
    for (const Shape shape : {Shape::kValue, Shape::kPointer, Shape::kFixedArray, Shape::kArray}) {
      for (const Field& field : message.fields) {
        if (field.shape != shape || field.kind == Kind::kChain || (field.variant && !field.live(owner, {}))) continue;
        fill(field, owner, counts || std::string_view(message.name).ends_with("AllocateInfo"));
      }
    }
  }

  void fill(const Field& field, uint8_t* owner, bool mayBeCount) {
    uint8_t* member = owner + field.offset;
    if (field.strideOffset != 0) store(owner + field.strideOffset, uint32_t{field.elementSize});
    if (field.kind == Kind::kText && field.shape == Shape::kFixedArray) {
      std::memcpy(member, kText, sizeof kText);
      return;
    }
    if (field.kind == Kind::kText && field.shape == Shape::kPointer) {
      store(member, &kText[0]);
      return;
    }
    if (field.shape == Shape::kPointer || field.shape == Shape::kArray) {
      const uint64_t count = field.shape == Shape::kPointer ? 1 : field.count(owner);
      if (count != 0) store(member, memory_.allocateBytes(count * field.elementSize));
    }
    const bool small = mayBeCount && field.kind == Kind::kScalar && field.shape != Shape::kArray;
    const Elements values = elementsOf(field, owner);
    for (uint64_t i = 0; i < values.count; ++i) {
      if (field.kind == Kind::kStruct) {
        fill(*field.message, values[i]);
      } else if (field.kind == Kind::kText) {
        store(values[i], &kText[0]);
      } else {
        // One clear bit keeps floats finite, so that they compare equal.
        storeBits(values[i], field.elementSize, small ? random_() % 9 : random_() & ~0x4000000040000000ULL);
      }
    }
  }

  static constexpr char kText[] = "not UTF-8: \xff\xfe";

  std::mt19937_64 random_;
  Decoder memory_;
};

}  // namespace pushtrace::proto
