// The outermost records of a trace file, one at a time.
#pragma once

#include "common/file.h"
#include "proto/trace/records.h"

namespace pushtrace::proto {

class RecordFile {
 public:
  // Reads the header. Throws Error for a missing, empty, foreign or newer-format file.
  explicit RecordFile(const std::string& path);

  // The next Record message, until the next call. False at the end of the file, and for a record that is cut off.
  bool next(ByteSpan& record);

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] const std::string& path() const { return file_.path(); }
  [[nodiscard]] uint64_t size() const { return size_; }          // 0 for a pipe
  [[nodiscard]] uint64_t position() const { return position_; }  // where the last whole record ended
  [[nodiscard]] bool hasMore() { return fill(1); }

 private:
  bool fill(size_t size);
  bool readVarint(size_t& at, uint64_t& value);

  File file_;
  uint64_t size_;
  uint64_t position_ = 0;
  Header header_;
  Buffer buffer_;
  size_t taken_ = 0;  // of buffer_
};

}  // namespace pushtrace::proto
