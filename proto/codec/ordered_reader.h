// Decodes a command whose fields stand in the order of their numbers, as the layer writes them, in one unrolled run.
// It gives up on anything else, so Decoder has the last word on what is malformed.
#pragma once

#include <algorithm>
#include <cstring>

#include "proto/codec/members.h"

namespace pushtrace::proto {

// The Context has
//   uint64_t resolve(const Field&, VkObjectType, uint64_t captured)   never asked about a null handle
//   void* allocate(size_t)                                            aligned to 8 bytes
// With kFlat it takes only the fixed layout of flat.h, in which no field is absent, so that it need not branch.
template <class Context, bool kFlat = false>
class OrderedReader {
 public:
  explicit OrderedReader(Context& context) : context_(context) {}

  // Fills a zeroed value as Decoder would, or returns false. Arrays of `void` point into `bytes`.
  template <class T>
  bool read(const Message& message, ByteSpan bytes, T& value) {
    Input in{bytes.data(), bytes.data() + bytes.size()};
    const bool known = MembersOf<T>::visit(value, [&]<size_t I>(Index<I>, auto& member, uint64_t count) {
      return this->template readMember<T, I>(message, in, member, count);
    });
    MembersOf<T>::setImplied(value);
    return known && in.at == in.end;
  }

  // The one frequent struct whose count comes after its array.
  bool read(const Message& /*message*/, ByteSpan bytes, VkHostAddressRangeConstEXT& range) {
    Input in{bytes.data(), bytes.data() + bytes.size()};
    ByteSpan values;
    in.takeBytes(1, values);
    readNumber<true, false>(2, in, range.size);
    if (!values.empty()) range.address = values.data();
    if (values.empty() && range.size != 0) complete_ = false;
    return in.left() == 0 && (values.empty() || values.size() == range.size);
  }

  // True if no pointer or handle that may be needed is null, so that requireComplete() has nothing to find.
  [[nodiscard]] bool surelyComplete() const { return complete_; }

 private:
  struct Input {
    const uint8_t* at;
    const uint8_t* end;

    [[nodiscard]] size_t left() const { return static_cast<size_t>(end - at); }

    // Takes the tag if it comes next, and at least `following` bytes after it.
    bool takeTag(uint32_t tag, size_t following) {
      const size_t size = tag < 0x80 ? 1 : 2;
      if (left() < size + following) return false;
      if (size == 1 ? at[0] != tag : at[0] != ((tag & 0x7FU) | 0x80U) || at[1] != tag >> 7U) return false;
      at += size;
      return true;
    }

    // Takes a length-delimited field of less than 16 KiB if it comes next. What is left untaken fails the read.
    bool takeBytes(uint32_t number, ByteSpan& bytes) {
      if constexpr (kFlat) {
        constexpr size_t kHeader = 3;
        if (left() < kHeader || at[0] != tagOf(number, WireType::kBytes)) return false;
        const auto padded = load<uint16_t>(at + 1);
        const size_t size = (padded & 0x7FU) | (padded >> 1U & 0x3F80U);
        if ((padded & 0x8080U) != 0x80 || size > left() - kHeader) return false;
        bytes = {at + kHeader, size};
        at += kHeader + size;
        return true;
      }
      Input rest = *this;
      if (!rest.takeTag(tagOf(number, WireType::kBytes), 1)) return false;
      size_t size = *rest.at++;
      if (size >= 0x80) {
        if (rest.left() == 0 || *rest.at >= 0x80) return false;
        size = (size & 0x7FU) | size_t{*rest.at++} << 7U;
      }
      if (size > rest.left()) return false;
      bytes = {rest.at, size};
      at = rest.at + size;
      return true;
    }
  };

  template <class Owner, size_t I, class T>
  bool readMember(const Message& owner, Input& in, T& member, [[maybe_unused]] uint64_t count) {
    constexpr Member kMember = MembersOf<Owner>::kMembers[I];
    constexpr bool kPointer = kMember.shape == Shape::kPointer || kMember.shape == Shape::kArray;
    bool good = true;
    if constexpr (kMember.kind == Kind::kChain) {
      return true;
    } else if constexpr (kMember.kind == Kind::kHandle && kMember.shape == Shape::kValue) {
      uint64_t captured = 0;
      if (!readNumber<true, false>(kMember.number, in, captured)) return false;
      member = handleFrom<T>(resolve(owner.fields[I], kMember, captured));
    } else if constexpr (kMember.kind == Kind::kText) {
      good = readText(kMember.number, in, member);
    } else if constexpr (kMember.kind == Kind::kStruct && kPointer) {
      good = readStructArray(*owner.fields[I].message, kMember.number, in, member, count);
    } else if constexpr (kMember.kind == Kind::kStruct) {
      good = readStructs(*owner.fields[I].message, kMember.number, in, elementsOfMember<kMember.shape>(member, 1));
    } else if constexpr (kMember.shape == Shape::kValue || kMember.shape == Shape::kPointer) {
      good = readNumber<kMember.wide, kPointer>(kMember.number, in, member);
    } else {
      good = readPacked<Owner, I>(in, member, count);
    }
    if constexpr (kMember.kind == Kind::kHandle && kMember.shape != Shape::kValue) {
      if (!good) return false;
      for (auto& each : elementsOfMember<kMember.shape>(member, count))
        each =
            handleFrom<std::remove_reference_t<decltype(each)>>(resolve(owner.fields[I], kMember, handleValue(each)));
    }
    if constexpr (kPointer && !kMember.nullable) {
      if (member == nullptr && count != 0) complete_ = false;
    }
    return good;
  }

  uint64_t resolve(const Field& field, const Member& member, uint64_t captured) {
    const uint64_t resolved = captured != 0 ? context_.resolve(field, member.objectType, captured) : 0;
    if (resolved == 0 && !member.optional) complete_ = false;
    return resolved;
  }

  template <class T>
  static constexpr size_t sizeOf() {
    return sizeof(std::conditional_t<std::is_void_v<T>, uint8_t, T>);
  }

  template <bool Wide, bool BehindPointer, class T>
  bool readNumber(uint32_t number, Input& in, T& member) {
    constexpr size_t kWidth = Wide ? sizeof(uint64_t) : sizeof(uint32_t);
    if (!in.takeTag(tagOf(number, Wide ? WireType::kFixed64 : WireType::kFixed32), kWidth)) return !kFlat;
    if constexpr (BehindPointer) {
      member = static_cast<T>(std::memcpy(context_.allocate(kWidth), in.at, kWidth));
    } else {
      storeBits(&member, sizeOf<T>(), loadBits(in.at, kWidth));
    }
    in.at += kWidth;
    return true;
  }

  // Bytes, or numbers that are as wide in memory as on the wire.
  template <class Owner, size_t I, class T>
  bool readPacked(Input& in, T& member, [[maybe_unused]] uint64_t count) {
    constexpr Member kMember = MembersOf<Owner>::kMembers[I];
    using Element =
        std::conditional_t<kMember.shape == Shape::kArray, std::remove_pointer_t<T>, std::remove_extent_t<T>>;
    ByteSpan bytes;
    if (!in.takeBytes(kMember.number, bytes)) return !kFlat;
    if (bytes.empty()) return true;
    if (kMember.kind != Kind::kByte && sizeOf<Element>() != (kMember.wide ? sizeof(uint64_t) : sizeof(uint32_t)))
      return false;
    if constexpr (kMember.shape == Shape::kFixedArray) {
      if (bytes.size() != sizeof(T)) return false;
      std::memcpy(&member, bytes.data(), sizeof(T));
    } else if (count > bytes.size() || bytes.size() != count * sizeOf<Element>()) {
      return false;
    } else if constexpr (std::is_void_v<Element>) {
      member = bytes.data();
    } else {
      auto* copy = static_cast<uint8_t*>(context_.allocate(bytes.size()));
      for (size_t at = 0; at < bytes.size(); at += sizeOf<Element>()) {
        asm("" : "+r"(at));  // most arrays have one element, and a call of memcpy costs more than that
        std::memcpy(copy + at, &bytes[at], sizeOf<Element>());
      }
      member = reinterpret_cast<Element*>(copy);
    }
    return true;
  }

  bool readText(uint32_t number, Input& in, const char*& text) {
    ByteSpan bytes;
    if (!in.takeBytes(number, bytes)) return true;
    Input inner{bytes.data(), bytes.data() + bytes.size()};
    if (!inner.takeBytes(1, bytes) || inner.left() != 0) return false;
    auto* copy = static_cast<char*>(context_.allocate(bytes.size() + 1));
    std::memcpy(copy, bytes.data(), bytes.size());
    copy[bytes.size()] = 0;
    text = copy;
    return true;
  }

  template <class T>
  bool readStructArray(const Message& message, uint32_t number, Input& in, const T*& first, uint64_t count) {
    constexpr uint64_t kMostElements = 4096;
    if (count == 0) return true;
    if (Input ahead = in; !ahead.takeTag(tagOf(number, WireType::kBytes), 1)) return true;
    if (count > std::min<uint64_t>(kMostElements, in.left())) return false;
    const auto size = static_cast<size_t>(count);
    auto* structs = static_cast<T*>(context_.allocate(size * sizeof(T)));
    first = structs;
    return readStructs(message, number, in, std::span(structs, size));
  }

  bool readStructs(const Message& message, uint32_t number, Input& in, auto structs) {
    for (auto& each : structs) {
      std::memset(&each, 0, sizeof(each));
      ByteSpan bytes;
      if (!in.takeBytes(number, bytes) || !read(message, bytes, each)) return false;
    }
    return true;
  }

  Context& context_;
  bool complete_ = true;
};

}  // namespace pushtrace::proto
