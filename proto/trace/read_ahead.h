// Reads a trace on another core, a megabyte or so ahead of whoever takes its records.
#pragma once

#include <exception>
#include <filesystem>
#include <string>
#include <vector>

#include "common/worker.h"
#include "proto/trace/reader.h"

namespace pushtrace::proto {

// It stands in for a TraceReader. An error comes when its place in the trace is reached, not before.
class ReadAhead {
 public:
  explicit ReadAhead(const std::filesystem::path& path);

  const Record* next() { return taken_ < current_.records.size() ? &current_.records[taken_++] : nextChunk(); }

  [[nodiscard]] bool full() const { return full_; }
  [[nodiscard]] double progress() const { return current_.progress; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return current_.warnings; }

 private:
  struct Chunk {
    std::vector<Record> records;
    Buffer bytes;  // that they point to
    double progress = 0;
    std::vector<std::string> warnings;
    bool last = false;
    std::exception_ptr error;  // that follows the records
  };

  const Record* nextChunk();
  void fill(Chunk& chunk);

  TraceReader reader_;
  bool full_;
  bool mayBlock_;  // a pipe could keep the thread from ever ending
  Chunk current_;
  Chunk coming_;
  bool started_ = false;
  size_t taken_ = 0;
  Worker worker_;  // last, so that its job ends before the rest does
};

}  // namespace pushtrace::proto
