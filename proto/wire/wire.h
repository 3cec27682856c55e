// Protobuf's wire format: its constants, and unchecked loads and stores.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

#include "common/file.h"

namespace pushtrace::proto {

static_assert(std::endian::native == std::endian::little, "fixed-width fields are copied as they are");

using pushtrace::ByteSpan;

enum class WireType : uint8_t { kVarint = 0, kFixed64 = 1, kBytes = 2, kFixed32 = 5 };

inline constexpr size_t kMaxVarintBytes = 10;

constexpr uint32_t tagOf(uint32_t number, WireType type) { return number << 3U | static_cast<uint32_t>(type); }

constexpr size_t varintSize(uint64_t value) { return (static_cast<size_t>(std::bit_width(value | 1U)) + 6) / 7; }

template <class T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof(T));
  return value;
}

template <class T>
uint8_t* store(void* to, const T& value) {
  constexpr size_t kSize = sizeof(T);
  std::memcpy(to, &value, kSize);
  return static_cast<uint8_t*>(to) + kSize;
}

// The bits of a value of 1 to 8 bytes.
inline uint64_t loadBits(const void* from, size_t size) {
  if (size == sizeof(uint64_t)) return load<uint64_t>(from);
  if (size == sizeof(uint32_t)) return load<uint32_t>(from);
  uint64_t bits = 0;
  std::memcpy(&bits, from, size);
  return bits;
}

inline void storeBits(void* to, size_t size, uint64_t bits) {
  if (size == sizeof(uint32_t)) {
    store(to, static_cast<uint32_t>(bits));
  } else if (size == sizeof(uint64_t)) {
    store(to, bits);
  } else {
    std::memcpy(to, &bits, size);
  }
}

// For a few dozen bytes. GCC turns a memcpy of bounded size into `rep movs`, which takes longer to start than this to
// end.
[[gnu::always_inline]] inline void copyShort(uint8_t* to, const void* source, size_t size) {
  const auto* from = static_cast<const uint8_t*>(source);
  const auto copyIn = [&]<size_t kStep>() {
    for (auto at = static_cast<ptrdiff_t>(size - kStep); at > 0; at -= kStep) {
      asm("" : "+r"(at));  // or the loop is taken for a memcpy
      std::memcpy(to + at, from + at, kStep);
    }
    std::memcpy(to, from, kStep);
  };
  if (size >= 16) [[likely]] {
    return copyIn.operator()<16>();
  }
  if (size >= 4) return copyIn.operator()<4>();
  if (size != 0) copyIn.operator()<1>();
}

[[gnu::always_inline]] inline uint8_t* storeVarint(uint8_t* to, uint64_t value) {
  for (; value >= 0x80; value >>= 7U) *to++ = static_cast<uint8_t>(value | 0x80U);
  *to++ = static_cast<uint8_t>(value);
  return to;
}

}  // namespace pushtrace::proto
