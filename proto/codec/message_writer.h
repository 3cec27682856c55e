// Writes a message field by field, as the schema's tables describe it.
#pragma once

#include <utility>

#include "proto/codec/encoder.h"
#include "proto/codec/structs.h"

namespace pushtrace::proto {

class MessageWriter {
 public:
  MessageWriter(Buffer& out, const Scope& scope) : out_(out), scope_(scope), start_(out.size()) {}

  // A struct inside a chain leaves its pNext to the flat list around it.
  void message(const Message& message, const void* value, Part part, bool chained);

  // Writes the same bytes, but the compiler reads the table, so that a plain field costs a test and two stores.
  template <const Message* kMessage>
  void unrolled(const void* value) {
    if (kMessage->enter != nullptr) kMessage->enter(value, scope_);
    [&]<size_t... kIndex>(std::index_sequence<kIndex...>) {
      (unrolledField<kMessage, kIndex>(static_cast<const uint8_t*>(value)), ...);
    }
    (std::make_index_sequence<kMessage->fields.size()>());
  }

 private:
  template <const Message* kMessage, size_t kIndex>
  [[gnu::always_inline]] void unrolledField(const uint8_t* owner) {
    constexpr Field kField = kMessage->fields[kIndex];
    if (kField.live != nullptr && !kField.live(owner, scope_)) return;
    const uint8_t* member = owner + kField.offset;
    if constexpr (kField.shape == Shape::kValue && (kField.kind == Kind::kScalar || kField.kind == Kind::kHandle)) {
      if (const uint64_t bits = loadBits(member, kField.elementSize)) number(kField.number, kField.wide, bits);
    } else if constexpr (kField.shape == Shape::kValue && kField.kind == Kind::kStruct) {
      out_.messageField(kField.number, [&] { unrolled<kMessage->fields[kIndex].message>(member); });
    } else {
      constexpr bool kIsPointer = kField.shape == Shape::kPointer || kField.shape == Shape::kArray;
      if (kIsPointer && load<const void*>(member) == nullptr) return;
      const Field& field = kMessage->fields[kIndex];
      const Elements values = elementsOf(field, owner);
      if constexpr (kField.kind == Kind::kStruct) {
        requireRoom(field, values);
        for (uint64_t i = 0; i < values.count; ++i) {
          out_.messageField(kField.number, [&] { unrolled<kMessage->fields[kIndex].message>(values[i]); });
        }
      } else if (values.count != 0) {
        write(field, values);
      }
    }
  }

  [[gnu::always_inline]] void number(uint32_t field, bool wide, uint64_t bits) {
    wide ? out_.fixed64Field(field, bits) : out_.fixed32Field(field, static_cast<uint32_t>(bits));
  }

  void requireRoom(const Field& field, const Elements& values) const;
  void write(const Field& field, const Elements& values);
  void packed(const Field& field, const Elements& values);
  void texts(const Field& field, const Elements& values);
  void text(const Field& field, const uint8_t* characters, size_t longest);
  void chain(const Field& field, const VkBaseInStructure* link);
  void omit(VkStructureType type) const;

  Buffer& out_;
  Scope scope_;
  size_t start_;
};

// Generated. Unrolls the commands that have no flat layout, and returns false for any other call.
bool writeUnrolled(MessageWriter& writer, CallId id, const void* arguments);

}  // namespace pushtrace::proto
