// The two files of a running capture, and the moving of records from the journal's ring into the trace.
#pragma once

#include <chrono>
#include <mutex>
#include <optional>

#include "capture/settings.h"
#include "proto/trace/journal.h"

namespace pushtrace::capture {

// Any thread may call any function. They throw Error when the trace cannot be written, and so from then on.
class TraceFiles {
 public:
  // Never overwrites: takes the name in the settings if it is free, and otherwise a numbered one.
  explicit TraceFiles(const Settings& settings);

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] proto::Journal& journal() const { return *reinterpret_cast<proto::Journal*>(memory_.data()); }
  // False where the file system cannot map the journal or has no room for it: it is then plain memory.
  [[nodiscard]] bool survivesCrash() const { return journalFile_.has_value(); }
  // The ring is free up to this position plus its size.
  [[nodiscard]] uint64_t tail() const { return tail_.load(std::memory_order_acquire); }

  // Takes records from the ring. If they make a good-sized batch, it writes that and returns true.
  bool collect();
  // Writes out what the ring holds, then `records`, which were too large for it.
  void flush(proto::ByteSpan records = {});
  // Completes the trace and removes the journal's file. Its memory stays, and more may still be flushed.
  void end();
  // Writes out what it still can, and leaves the trace without an End.
  void abandon();

  void prefault() const { memory_.populate(); }
  // For a forked child, whose stores must not reach its parent's journal.
  void disconnect() const { memory_.disconnect(); }

 private:
  void mapJournal();
  bool takeRing(uint64_t goal = UINT64_MAX);
  proto::CompressionEffort chooseEffort();
  void startPiece();
  void writeBatch();
  template <class Step>
  void locked(const Step& step);

  std::string path_;
  proto::Header header_;
  std::optional<File> journalFile_;
  Mapping memory_;
  std::atomic<uint64_t> tail_ = 0;

  std::mutex mutex_;
  std::optional<proto::TraceWriter> writer_;
  std::string failure_;  // why there is no writer any more
  uint64_t taken_ = 0;   // the ring position up to which the writer has its records
  std::chrono::steady_clock::time_point lastBatch_;
  std::chrono::seconds pieceTime_;  // 0 if the trace is one file
  std::chrono::steady_clock::time_point pieceEnd_;
  bool ended_ = false;
  bool hasEnd_ = false;  // which the next batch must overwrite
  proto::Buffer unwrapped_;
};

}  // namespace pushtrace::capture
