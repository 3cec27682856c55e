#include "proto/wire/buffer.h"

#include <algorithm>
#include <new>

namespace pushtrace::proto {

void Buffer::grow(size_t extra) {
  constexpr size_t kSmallest = 256;
  if (extra > SIZE_MAX / 4 || size_ > SIZE_MAX / 4) throw std::bad_alloc();
  const size_t capacity = std::max({size_ + extra, capacity_ + capacity_ / 2, kSmallest});
  auto data = std::make_unique_for_overwrite<uint8_t[]>(capacity);
  if (size_ != 0) std::memcpy(data.get(), data_.get(), size_);
  data_ = std::move(data);
  capacity_ = capacity;
}

void Buffer::varintField(uint32_t number, uint64_t value) {
  varint(tagOf(number, WireType::kVarint));
  varint(value);
}

void Buffer::fixed32Field(uint32_t number, uint32_t value) {
  commit(store(storeVarint(reserve(kMaxVarintBytes + sizeof value), tagOf(number, WireType::kFixed32)), value));
}

void Buffer::fixed64Field(uint32_t number, uint64_t value) {
  commit(store(storeVarint(reserve(kMaxVarintBytes + sizeof value), tagOf(number, WireType::kFixed64)), value));
}

void Buffer::bytesField(uint32_t number, ByteSpan bytes) {
  varint(tagOf(number, WireType::kBytes));
  varint(bytes.size());
  append(bytes);
}

size_t Buffer::openMessage(uint32_t number, size_t lengthBytes) {
  varint(tagOf(number, WireType::kBytes));
  extend(lengthBytes);
  return size_;
}

void Buffer::closeMessage(size_t content, size_t lengthBytes) {
  const size_t length = size_ - content;
  if (const size_t extra = varintSize(length) - lengthBytes; extra != 0) {
    extend(extra);
    std::memmove(data_.get() + content + extra, data_.get() + content, length);
  }
  storeVarint(data_.get() + content - lengthBytes, length);
}

}  // namespace pushtrace::proto
