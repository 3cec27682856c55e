// Reads a trace on another core, a few megabytes ahead of whoever takes its records.
#pragma once

#include <array>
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

  const Record* next() {
    while (taken_ == current_->records.size()) {
      if (!nextChunk()) return nullptr;
    }
    return &current_->records[taken_++];
  }

  [[nodiscard]] bool full() const { return full_; }
  [[nodiscard]] double progress() const { return current_->progress; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return current_->warnings; }

 private:
  struct alignas(64) Chunk {
    std::vector<Record> records;
    Buffer bytes;  // of those that are not `lasting`
    double progress = 0;
    std::vector<std::string> warnings;
    bool last = false;
    std::exception_ptr error;  // that follows the records
  };

  bool nextChunk();
  void fill(Chunk& chunk);

  bool full_ = false;
  bool mayBlock_;  // a pipe could keep the thread from ever ending
  bool started_ = false;
  size_t taken_ = 0;
  std::array<Chunk, 4> chunks_;  // a ring
  Chunk* current_ = chunks_.data();
  // These are the worker's.
  TraceReader reader_;
  const Chunk* awaited_ = nullptr;  // nothing is read until this one comes to be filled again
  Worker worker_;                   // last, so that its job ends before the rest does
};

}  // namespace pushtrace::proto
