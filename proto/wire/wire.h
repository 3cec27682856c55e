// Protobuf's wire format: its constants, unchecked loads and stores, a writer and a reader.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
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

// A growing run of bytes that protobuf fields are appended to. Clearing it keeps its memory.
class Buffer {
 public:
  [[nodiscard]] ByteSpan bytes() const { return {data_.get(), size_}; }
  [[nodiscard]] uint8_t* data() { return data_.get(); }
  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  void clear() { size_ = 0; }

  // Room for `size` more bytes, to be written directly; commit() then says where the writing ended.
  uint8_t* reserve(size_t size) {
    if (capacity_ - size_ < size) grow(size);
    return data_.get() + size_;
  }
  void commit(const uint8_t* end) { size_ = static_cast<size_t>(end - data_.get()); }

  // Appends `size` bytes for the caller to fill.
  std::span<uint8_t> extend(size_t size) {
    uint8_t* first = reserve(size);
    size_ += size;
    return {first, size};
  }

  void append(ByteSpan bytes) {
    if (!bytes.empty()) std::memcpy(extend(bytes.size()).data(), bytes.data(), bytes.size());
  }
  void varint(uint64_t value) { commit(storeVarint(reserve(kMaxVarintBytes), value)); }

  void varintField(uint32_t number, uint64_t value);
  void fixed32Field(uint32_t number, uint32_t value) { fixedField(tagOf(number, WireType::kFixed32), value); }
  void fixed64Field(uint32_t number, uint64_t value) { fixedField(tagOf(number, WireType::kFixed64), value); }
  void bytesField(uint32_t number, ByteSpan bytes);

  // Appends a length-delimited field whose content is what `writeContent` appends. A lower bound on its size saves
  // moving it to make room for its length.
  template <class WriteContent>
  void messageField(uint32_t number, const WriteContent& writeContent, size_t atLeast = 0) {
    const size_t lengthBytes = varintSize(atLeast);
    commit(storeVarint(reserve(2 * kMaxVarintBytes), tagOf(number, WireType::kBytes)) + lengthBytes);
    const size_t content = size_;
    writeContent();
    if (size_ - content >= 0x80) return closeLongMessage(content, lengthBytes);
    data_[content - 1] = static_cast<uint8_t>(size_ - content);
  }

 private:
  template <class T>
  [[gnu::always_inline]] void fixedField(uint32_t tag, T value) {
    commit(store(storeVarint(reserve(kMaxVarintBytes + sizeof value), tag), value));
  }

  void grow(size_t extra);
  void closeLongMessage(size_t content, size_t lengthBytes);

  std::unique_ptr<uint8_t[]> data_;  // a vector would zero what it grows by
  size_t size_ = 0;
  size_t capacity_ = 0;
};

// Throws Error. Whoever knows which record is being read adds that.
[[noreturn]] void throwMalformed(const char* what);

struct WireField {
  uint32_t number = 0;
  WireType type = WireType::kVarint;
  uint64_t value = 0;  // unless the type is kBytes
  ByteSpan bytes;      // if it is
};

// Reads protobuf fields from untrusted bytes.
class WireReader {
 public:
  explicit WireReader(ByteSpan bytes) : at_(bytes.data()), end_(bytes.data() + bytes.size()) {}

  [[nodiscard]] bool done() const { return at_ == end_; }
  [[nodiscard]] ByteSpan rest() const { return {at_, end_}; }

  bool next(WireField& field);

  uint64_t varint() {
    if (end_ - at_ >= 2) {
      if (at_[0] < 0x80) return *at_++;
      if (at_[1] < 0x80) {
        at_ += 2;
        return (at_[-2] & 0x7FU) | uint32_t{at_[-1]} << 7U;
      }
    }
    return longVarint();
  }

  ByteSpan take(uint64_t size) {
    if (size > static_cast<uint64_t>(end_ - at_)) throwMalformed("a field is longer than its message");
    at_ += size;
    return {at_ - size, at_};
  }

 private:
  uint64_t longVarint();

  const uint8_t* at_;
  const uint8_t* end_;
};

// The member of a message that is one `oneof` of messages: the last one wins. Its number is 0 if there is none.
WireField chosenField(ByteSpan message);

}  // namespace pushtrace::proto
