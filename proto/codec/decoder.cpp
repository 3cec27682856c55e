#include "proto/codec/decoder.h"

#include <algorithm>
#include <string>

#include "common/error.h"
#include "proto/codec/scope.h"
#include "proto/limits.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {
namespace {

constexpr size_t kMaxFields = 128;  // VkPhysicalDeviceLimits has the most

size_t wireWidth(const Field& field) { return field.wide ? sizeof(uint64_t) : sizeof(uint32_t); }

bool isNumber(const Field& field) { return field.kind == Kind::kScalar || field.kind == Kind::kHandle; }

const Field* findField(const Message& message, uint32_t number) {
  if (number <= message.fields.size() && message.fields[number - 1].number == number)
    return &message.fields[number - 1];
  const auto found = std::find_if(message.fields.begin(), message.fields.end(),
                                  [&](const Field& field) { return field.number == number; });
  return found == message.fields.end() ? nullptr : &*found;
}

// Fills one zeroed struct from the fields of one message.
class StructDecoder {
 public:
  StructDecoder(Decoder& decoder, const Message& message, void* value, size_t depth)
      : decoder_(decoder), message_(message), value_(static_cast<uint8_t*>(value)), depth_(depth) {
    if (depth > kMaxNesting) throwMalformed("structs are nested deeper than the limit of 16");
    std::fill_n(filled_.begin(), message.fields.size(), 0);
  }

  void decode(ByteSpan bytes) {
    WireReader reader(bytes);
    for (WireField wire; reader.next(wire);) {
      // An unknown field is one that a later release added within this format version.
      if (const Field* field = findField(message_, wire.number)) take(*field, wire, reader);
    }
    if (message_.structureType != kNoStructureType) store(value_, message_.structureType);
    for (const Field& field : message_.fields) finish(field);
  }

 private:
  [[noreturn]] void fail(const Field& field, const char* what) const {
    throwMalformed((std::string(message_.name) + "::" + field.name + " " + what).c_str());
  }

  uint32_t& filled(const Field& field) { return filled_[static_cast<size_t>(&field - message_.fields.data())]; }

  void take(const Field& field, const WireField& wire, const WireReader& rest) {
    const WireType plain = field.wide ? WireType::kFixed64 : WireType::kFixed32;
    const bool repeated = field.shape == Shape::kArray || field.shape == Shape::kFixedArray;
    const bool typeFits = isNumber(field) ? wire.type == plain || (repeated && wire.type == WireType::kBytes)
                                          : wire.type == WireType::kBytes;
    if (!typeFits) fail(field, "has the wrong type");
    switch (field.kind) {
      case Kind::kScalar:
      case Kind::kHandle:
        return takeNumbers(field, wire, rest);
      case Kind::kStruct: {
        uint8_t* element = place(field, 1, rest);
        std::memset(element, 0, field.elementSize);
        return StructDecoder(decoder_, *field.message, element, depth_ + 1).decode(wire.bytes);
      }
      case Kind::kByte:
        return takeBytes(field, wire.bytes);
      case Kind::kText:
        return takeText(field, chosenField(wire.bytes).bytes, rest);
      case Kind::kChain:
        return takeLink(field, chosenField(wire.bytes));
    }
  }

  // Where the next `count` elements of a field go.
  uint8_t* place(const Field& field, size_t count, const WireReader& rest) {
    uint8_t* member = value_ + field.offset;
    uint32_t& done = filled(field);
    if (field.shape == Shape::kValue) {
      done = 1;
      return member;
    }
    if (field.shape == Shape::kPointer) {
      done = 1;
      return allocateAt(member, field.elementSize);
    }
    if (field.shape == Shape::kFixedArray) {
      if (count > field.fixedCount - done) fail(field, "has too many elements");
    } else {
      member = done == 0 ? allocateAt(member, (count + countLater(field, rest)) * field.elementSize)
                         : load<uint8_t*>(member);
    }
    done += static_cast<uint32_t>(count);
    return member + (done - count) * field.elementSize;
  }

  uint8_t* allocateAt(uint8_t* member, uint64_t size) {
    auto* memory = static_cast<uint8_t*>(decoder_.allocateBytes(size));
    store(member, memory);
    return memory;
  }

  static uint64_t countLater(const Field& field, WireReader rest) {
    uint64_t count = 0;
    for (WireField wire; rest.next(wire);) {
      if (wire.number != field.number) continue;
      count += isNumber(field) && wire.type == WireType::kBytes ? wire.bytes.size() / wireWidth(field) : 1;
    }
    return count;
  }

  void takeNumbers(const Field& field, const WireField& wire, const WireReader& rest) {
    const auto put = [&](uint8_t* element, uint64_t bits) {
      storeBits(element, field.elementSize, field.kind == Kind::kHandle ? decoder_.resolve(field, bits) : bits);
    };
    if (wire.type != WireType::kBytes) return put(place(field, 1, rest), wire.value);
    const size_t width = wireWidth(field);
    const size_t count = wire.bytes.size() / width;
    if (wire.bytes.size() % width != 0) fail(field, "ends inside an element");
    if (count == 0) return;
    uint8_t* first = place(field, count, rest);
    if (field.kind == Kind::kScalar && width == field.elementSize) {
      std::memcpy(first, wire.bytes.data(), wire.bytes.size());
      return;
    }
    for (size_t i = 0; i < count; ++i) put(first + i * field.elementSize, loadBits(&wire.bytes[i * width], width));
  }

  void takeBytes(const Field& field, ByteSpan bytes) {
    if (bytes.empty()) return;
    uint8_t* member = value_ + field.offset;
    if (field.shape == Shape::kFixedArray && bytes.size() > field.fixedCount) fail(field, "is too long");
    // Copied, because drivers read SPIR-V and unions through aligned pointers.
    std::memcpy(field.shape == Shape::kFixedArray ? member : allocateAt(member, bytes.size()), bytes.data(),
                bytes.size());
    filled(field) = static_cast<uint32_t>(bytes.size());
  }

  void takeText(const Field& field, ByteSpan text, const WireReader& rest) {
    uint8_t* member = field.shape == Shape::kArray ? place(field, 1, rest) : value_ + field.offset;
    if (field.shape == Shape::kFixedArray && text.size() >= field.fixedCount) fail(field, "is too long");
    uint8_t* characters = field.shape == Shape::kFixedArray ? member : allocateAt(member, text.size() + 1);
    *std::copy(text.begin(), text.end(), characters) = 0;
  }

  void takeLink(const Field& field, const WireField& link) {
    const Message* inner = findChained(link.number);
    if (inner == nullptr)
      throw Error("the trace holds a struct that this version does not know; use a newer pushtrace");
    if (++filled(field) > kMaxChainLength) fail(field, "is longer than the limit of 512 structs");
    auto* next = static_cast<VkBaseOutStructure*>(decoder_.allocateBytes(inner->size));
    StructDecoder(decoder_, *inner, next, depth_ + 1).decode(link.bytes);
    if (next->pNext != nullptr) fail(field, "is not a flat list");
    store(lastLink_ != nullptr ? static_cast<void*>(&lastLink_->pNext) : value_ + field.offset, next);
    lastLink_ = next;
  }

  void finish(const Field& field) {
    const uint32_t count = filled(field);
    if (field.strideOffset != 0) store(value_ + field.strideOffset, uint32_t{field.elementSize});
    if (field.shape == Shape::kFixedArray) {
      if (field.count != nullptr && field.count(value_) > field.fixedCount) fail(field, "is shorter than its count");
    } else if (count == 0) {
      const bool meant = !field.variant || field.live(value_, Scope{});
      if (field.shape == Shape::kValue && field.kind == Kind::kStruct && meant) {
        StructDecoder(decoder_, *field.message, value_ + field.offset, depth_ + 1).decode({});
      }
    } else if (field.shape == Shape::kArray && field.count(value_) != count) {
      fail(field, "has not as many elements as its count says");
    } else if (field.variant && !field.live(value_, Scope{})) {
      fail(field, "is not the member that its union's selector names");
    }
  }

  Decoder& decoder_;
  const Message& message_;
  uint8_t* value_;
  size_t depth_;
  VkBaseOutStructure* lastLink_ = nullptr;
  std::array<uint32_t, kMaxFields> filled_;  // elements so far, by field
};

}  // namespace

void* Decoder::decode(const Call& call) {
  const CallInfo* info = findCall(call.id);
  if (info == nullptr) throwUnknownCall(static_cast<uint64_t>(call.id));
  const Message& message = *info->arguments;
  if (info->readFlat != nullptr) {
    if (void* arguments = info->readFlat(call.arguments, message, *this)) return arguments;
  }
  void* arguments = allocateBytes(message.size);
  StructDecoder(*this, message, arguments, 0).decode(call.arguments);
  return arguments;
}

void* Decoder::allocateOverflow(uint64_t size) {
  constexpr uint64_t kBookkeeping = 64;
  if (size > kMaxDecodedBytes || (overflowBytes_ += size + kBookkeeping) > kMaxDecodedBytes) {
    throwMalformed("a call is larger than the limit of 512 MiB when decoded");
  }
  return overflow_.emplace_back(static_cast<size_t>(size) / sizeof(uint64_t) + 1).data();
}

void Decoder::freeOverflow() {
  overflow_.clear();
  overflowBytes_ = 0;
}

void throwUnknownCall(uint64_t number) {
  throw Error("the trace holds a call that this version does not know (number " + std::to_string(number) +
              "); use a newer pushtrace");
}

}  // namespace pushtrace::proto
