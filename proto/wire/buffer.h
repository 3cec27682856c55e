// A growing run of bytes that protobuf fields are appended to. Clearing it keeps its memory.
#pragma once

#include <memory>

#include "proto/wire/wire.h"

namespace pushtrace::proto {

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
  void fixed32Field(uint32_t number, uint32_t value);
  void fixed64Field(uint32_t number, uint64_t value);
  void bytesField(uint32_t number, ByteSpan bytes);

  // Appends a length-delimited field whose content is what `writeContent` appends. A lower bound on its size saves
  // moving it to make room for its length.
  template <class WriteContent>
  void messageField(uint32_t number, const WriteContent& writeContent, size_t atLeast = 0) {
    const size_t lengthBytes = varintSize(atLeast);
    const size_t content = openMessage(number, lengthBytes);
    writeContent();
    closeMessage(content, lengthBytes);
  }

 private:
  void grow(size_t extra);
  size_t openMessage(uint32_t number, size_t lengthBytes);
  void closeMessage(size_t content, size_t lengthBytes);

  std::unique_ptr<uint8_t[]> data_;  // a vector would zero what it grows by
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace pushtrace::proto
