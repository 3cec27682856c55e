// The small records of trace.proto, to and from bytes. Each append function writes one element of Trace.record.
#pragma once

#include "proto/codec/encoder.h"
#include "proto/trace/fields.h"
#include "proto/wire/buffer.h"

namespace pushtrace::proto {

struct Header {
  uint64_t version = kFormatVersion;
  bool full = false;
  uint64_t captureId = 0;
};

struct Totals {
  uint64_t draws = 0;
  uint64_t frames = 0;
};

inline constexpr size_t kEndRecordBytes = 22;

template <class WriteContent>
void appendRecord(Buffer& out, uint32_t kind, const WriteContent& writeContent, size_t atLeast = 0) {
  const auto writeRecord = [&] { out.messageField(kind, writeContent, atLeast); };
  out.messageField(field::kTraceRecord, writeRecord, atLeast);
}

void appendHeader(Buffer& out, const Header& header);
void appendEnd(Buffer& out, const Totals& totals);
void appendCall(Buffer& out, CallId id, const void* arguments, const Scope& scope);
// The `started` half for Part::kInputs, the `finished` one for Part::kOutputs.
void appendHalf(Buffer& out, uint64_t ticket, CallId id, const void* arguments, const Scope& scope, Part part,
                uint32_t site = 0);
// One element of CallList.call.
void appendCommand(Buffer& out, CallId id, const void* arguments, const Scope& scope);

// What goes before `size` command bytes to make them a Commands record.
class CommandsPrefix {
 public:
  CommandsPrefix(uint64_t commandBuffer, size_t size);
  [[nodiscard]] ByteSpan bytes() const { return {bytes_.data(), size_}; }

 private:
  std::array<uint8_t, 32> bytes_{};
  size_t size_;
};

struct Commands {
  uint64_t commandBuffer = 0;
  ByteSpan bytes;
};

// False if the record is no header of ours.
bool parseHeader(ByteSpan record, Header& header);
Totals parseEnd(ByteSpan content);
Commands parseCommands(ByteSpan content);

}  // namespace pushtrace::proto
