// Reads protobuf fields from untrusted bytes.
#pragma once

#include "proto/wire/wire.h"

namespace pushtrace::proto {

// Throws Error. Whoever knows which record is being read adds that.
[[noreturn]] void throwMalformed(const char* what);

struct WireField {
  uint32_t number = 0;
  WireType type = WireType::kVarint;
  uint64_t value = 0;  // unless the type is kBytes
  ByteSpan bytes;      // if it is
};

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
