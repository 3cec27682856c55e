#include "proto/trace/records.h"

#include <algorithm>

#include "common/error.h"
#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {

void appendHeader(Buffer& out, const Header& header) {
  appendRecord(out, field::kHeader, [&] {
    out.bytesField(field::kHeaderMagic, {reinterpret_cast<const uint8_t*>(kMagic.data()), kMagic.size()});
    out.varintField(field::kHeaderVersion, header.version);
    out.varintField(field::kHeaderFull, header.full ? 1 : 0);
    out.fixed64Field(field::kHeaderCaptureId, header.captureId);
  });
}

void appendEnd(Buffer& out, const Totals& totals) {
  appendRecord(out, field::kEnd, [&] {
    out.fixed64Field(field::kEndDraws, totals.draws);
    out.fixed64Field(field::kEndFrames, totals.frames);
  });
}

void appendCall(Buffer& out, CallId id, const void* arguments, const Scope& scope) {
  appendRecord(out, field::kCall, [&] { encodeCall(out, id, arguments, scope); });
}

void appendHalf(Buffer& out, uint64_t ticket, CallId id, const void* arguments, const Scope& scope, Part part,
                uint32_t site) {
  appendRecord(out, part == Part::kInputs ? field::kStarted : field::kFinished, [&] {
    out.varintField(field::kHalfTicket, ticket);
    if (site != 0) out.varintField(field::kHalfSite, site);
    out.messageField(field::kHalfCall, [&] { encodeCall(out, id, arguments, scope, part); });
  });
}

void appendCommand(Buffer& out, CallId id, const void* arguments, const Scope& scope) {
  out.messageField(field::kCallListCall, [&] { encodeCall(out, id, arguments, scope); });
}

CommandsPrefix::CommandsPrefix(uint64_t commandBuffer, size_t size) {
  const size_t content = 1 + sizeof commandBuffer + 1 + varintSize(size) + size;
  uint8_t* at = storeVarint(bytes_.data(), tagOf(field::kTraceRecord, WireType::kBytes));
  at = storeVarint(at, 1 + varintSize(content) + content);
  at = storeVarint(storeVarint(at, tagOf(field::kCommands, WireType::kBytes)), content);
  at = store(storeVarint(at, tagOf(field::kCommandsBuffer, WireType::kFixed64)), commandBuffer);
  at = storeVarint(storeVarint(at, tagOf(field::kCommandsCalls, WireType::kBytes)), size);
  size_ = static_cast<size_t>(at - bytes_.data());
}

bool parseHeader(ByteSpan record, Header& header) {
  bool ours = false;
  header = {0};
  try {
    const WireField chosen = chosenField(record);
    WireReader reader(chosen.number == field::kHeader ? chosen.bytes : ByteSpan{});
    for (WireField wire; reader.next(wire);) {
      if (wire.number == field::kHeaderMagic) ours = std::ranges::equal(wire.bytes, kMagic);
      if (wire.number == field::kHeaderVersion) header.version = wire.value;
      if (wire.number == field::kHeaderFull) header.full = wire.value != 0;
      if (wire.number == field::kHeaderCaptureId) header.captureId = wire.value;
    }
  } catch (const Error&) {
    return false;
  }
  return ours && header.version != 0;
}

Totals parseEnd(ByteSpan content) {
  Totals totals;
  WireReader reader(content);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kEndDraws) totals.draws = wire.value;
    if (wire.number == field::kEndFrames) totals.frames = wire.value;
  }
  return totals;
}

Commands parseCommands(ByteSpan content) {
  Commands commands;
  WireReader reader(content);
  for (WireField wire; reader.next(wire);) {
    if (wire.number == field::kCommandsBuffer) commands.commandBuffer = wire.value;
    if (wire.number == field::kCommandsCalls) commands.bytes = wire.bytes;
  }
  return commands;
}

}  // namespace pushtrace::proto
