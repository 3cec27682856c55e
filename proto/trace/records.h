// The records of trace.proto other than Delta and Patch, to and from bytes. An append function writes one Trace.record.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <string>

#include "common/file.h"
#include "proto/codec/encoder.h"
#include "proto/trace/fields.h"
#include "proto/wire/wire.h"

struct ZSTD_CCtx_s;  // NOLINT(readability-identifier-naming)
struct ZSTD_DCtx_s;  // NOLINT(readability-identifier-naming)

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
// A `started` record for Part::kInputs, and a `finished` one for Part::kOutputs.
void appendCallPart(Buffer& out, uint64_t ticket, CallId id, const void* arguments, const Scope& scope, Part part,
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

enum class CompressionEffort : uint8_t {
  kNone,
  kLeast,  // finds only long repeats, at about the speed of a copy
  kNormal,
};

// A batch is a run of records, compressed and checksummed.
// `index` counts the batches of a file from 0. It seeds the checksum, so that a lost or moved batch shows too.
class BatchPacker {
 public:
  // Appends one element of Trace.record.
  void append(Buffer& out, ByteSpan records, const Header& header, uint64_t index, CompressionEffort effort);

 private:
  std::shared_ptr<ZSTD_CCtx_s> context_;
  Buffer compressed_;
};

class BatchUnpacker {
 public:
  // The records inside, until the next call. Throws Error if the batch is damaged.
  ByteSpan unpack(ByteSpan content, const Header& header, uint64_t index);

 private:
  std::shared_ptr<ZSTD_DCtx_s> context_;
  Buffer records_;
};

// The outermost records of a trace file, one at a time.
class RecordFile {
 public:
  // Reads the header. Throws Error for a missing, empty, foreign or newer-format file.
  // With `growing`, the bytes come from that, and next() may be asked again after it has found no record.
  using ReadAt = std::function<size_t(uint64_t offset, std::span<uint8_t> to)>;
  explicit RecordFile(const std::string& path, ReadAt growing = {});

  // The next Record message, until the next call. False at the end of the file, and for a record that is cut off.
  bool next(ByteSpan& record);

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] const std::string& path() const { return file_.path(); }
  [[nodiscard]] uint64_t size() const { return size_; }          // 0 for a pipe
  [[nodiscard]] uint64_t position() const { return position_; }  // where the last whole record ended
  [[nodiscard]] bool hasMore() { return !grows() && fill(1); }
  [[nodiscard]] bool grows() const { return static_cast<bool>(growing_); }

 private:
  bool fill(size_t size);
  bool readVarint(size_t& at, uint64_t& value);

  File file_;
  ReadAt growing_;
  uint64_t size_;
  uint64_t position_ = 0;
  Header header_;
  Buffer buffer_;
  size_t taken_ = 0;  // of buffer_
};

}  // namespace pushtrace::proto
