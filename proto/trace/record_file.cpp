#include "proto/trace/record_file.h"

#include "common/error.h"
#include "proto/limits.h"
#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {
namespace {

// A header is short, and its magic stands near its start. That is checked before any length is believed.
bool looksLikeTrace(ByteSpan start) {
  constexpr size_t kSearched = 64;
  const std::string_view text(reinterpret_cast<const char*>(start.data()), std::min(start.size(), kSearched));
  return start[0] == tagOf(field::kTraceRecord, WireType::kBytes) &&
         text.find(static_cast<char>(kMagic.size()) + std::string(kMagic)) != std::string_view::npos;
}

}  // namespace

RecordFile::RecordFile(const std::string& path) : file_(File::openToRead(path)), size_(file_.size()) {
  if (!fill(1)) throw Error(path + " is empty; capture it again");
  const bool ours = looksLikeTrace(buffer_.bytes());
  ByteSpan record;
  if (ours && !next(record)) throw Error(path + " is cut off inside its header, so it holds nothing; copy it again");
  if (!ours || !parseHeader(record, header_)) {
    const bool gfxr = buffer_.size() >= 4 && std::memcmp(buffer_.data(), "GFXR", 4) == 0;
    throw Error(path + " is not a pushtrace trace; make one with `pushtrace capture -- " +
                (gfxr ? "gfxrecon-replay FILE`" : "PROGRAM`"));
  }
  if (header_.version > kFormatVersion) {
    throw Error(path + " has trace format " + std::to_string(header_.version) + ", and this pushtrace reads up to " +
                std::to_string(kFormatVersion) + "; use a newer pushtrace");
  }
}

bool RecordFile::next(ByteSpan& record) {
  size_t framing = 0;
  uint64_t tag = 0;
  uint64_t length = 0;
  if (!readVarint(framing, tag)) return false;
  if (tag != tagOf(field::kTraceRecord, WireType::kBytes)) throwMalformed("something that is no record follows");
  if (!readVarint(framing, length)) return false;
  if (length > kMaxRecordBytes) throwMalformed("a record is larger than the limit of 256 MiB");
  const size_t whole = framing + static_cast<size_t>(length);
  if (!fill(whole)) return false;
  record = buffer_.bytes().subspan(taken_ + framing, static_cast<size_t>(length));
  taken_ += whole;
  position_ += whole;
  return true;
}

bool RecordFile::readVarint(size_t& at, uint64_t& value) {
  const size_t first = at;
  do {
    if (!fill(++at)) return false;
  } while (buffer_.bytes()[taken_ + at - 1] >= 0x80 && at - first < kMaxVarintBytes);
  value = WireReader(buffer_.bytes().subspan(taken_ + first, at - first)).varint();
  return true;
}

// Reads in steps, so that a false length costs no more memory than the file has bytes.
bool RecordFile::fill(size_t size) {
  constexpr size_t kStep = size_t{256} * 1024;
  while (buffer_.size() - taken_ < size) {
    if (taken_ != 0) {
      const size_t kept = buffer_.size() - taken_;
      std::memmove(buffer_.data(), buffer_.data() + std::exchange(taken_, 0), kept);
      buffer_.commit(buffer_.data() + kept);
    }
    uint8_t* room = buffer_.reserve(kStep);
    const size_t got = file_.read({room, kStep});
    if (got == 0) return false;
    buffer_.commit(room + got);
  }
  return true;
}

}  // namespace pushtrace::proto
