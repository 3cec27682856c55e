#include "proto/wire/wire.h"

#include <algorithm>
#include <new>
#include <string>

#include "common/error.h"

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

void Buffer::bytesField(uint32_t number, ByteSpan bytes) {
  varint(tagOf(number, WireType::kBytes));
  varint(bytes.size());
  append(bytes);
}

void Buffer::closeLongMessage(size_t content, size_t lengthBytes) {
  const size_t length = size_ - content;
  if (const size_t extra = varintSize(length) - lengthBytes; extra != 0) {
    extend(extra);
    std::memmove(data_.get() + content + extra, data_.get() + content, length);
  }
  storeVarint(data_.get() + content - lengthBytes, length);
}

void throwMalformed(const char* what) { throw Error(std::string("the trace is damaged: ") + what); }

uint64_t WireReader::longVarint() {
  uint64_t value = 0;
  for (unsigned shift = 0; shift < 64 && at_ != end_; shift += 7) {
    const uint8_t byte = *at_++;
    value |= uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return value;
  }
  throwMalformed("a number does not end");
}

bool WireReader::next(WireField& field) {
  if (done()) return false;
  const uint64_t tag = varint();
  if (tag < 8 || tag > UINT32_MAX) throwMalformed("a field has no valid number");
  field = {static_cast<uint32_t>(tag >> 3U), static_cast<WireType>(tag & 7U)};
  switch (field.type) {
    case WireType::kVarint:
      field.value = varint();
      return true;
    case WireType::kFixed64:
      field.value = load<uint64_t>(take(sizeof(uint64_t)).data());
      return true;
    case WireType::kFixed32:
      field.value = load<uint32_t>(take(sizeof(uint32_t)).data());
      return true;
    case WireType::kBytes:
      field.bytes = take(varint());
      return true;
  }
  throwMalformed("a field has no valid type");
}

WireField chosenField(ByteSpan message) {
  WireField chosen;
  WireReader reader(message);
  for (WireField field; reader.next(field);) {
    if (field.type != WireType::kBytes) throwMalformed("a number stands where a message belongs");
    chosen = field;
  }
  return chosen;
}

}  // namespace pushtrace::proto
