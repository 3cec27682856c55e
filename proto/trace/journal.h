// TRACE.journal: the part of a capture that has not reached the trace yet. The layer maps it and writes to it with
// plain stores, so whatever way the game dies, the system still has it. It goes once the trace is complete.
//
//   control | slots: the commands of recordings that are still open | ring: records in log order
//
// Every update ends in one store that makes it count. The layout is the same for 32- and 64-bit programs.
#pragma once

#include <array>
#include <atomic>
#include <filesystem>
#include <optional>
#include <string>

#include "proto/trace/records.h"
#include "proto/trace/writer.h"

namespace pushtrace::proto {

struct Checkpoint {
  WritePosition written;
  uint64_t tail = 0;  // the ring's bytes before this position are in the file
};

struct alignas(4096) JournalControl {
  static constexpr uint64_t kLayout = 0x326C616E72756F6A;  // "journal2"

  uint64_t layout;
  uint64_t captureId;
  std::atomic<uint64_t> head;  // all the bytes that the ring has taken
  std::atomic<uint64_t> draws;
  std::atomic<uint64_t> frames;
  std::atomic<uint64_t> checkpointCount;
  std::array<Checkpoint, 2> checkpoints;  // the one that does not count is the one being written

  void checkpoint(const Checkpoint& next);
  [[nodiscard]] const Checkpoint& latest() const { return checkpoints[checkpointCount % 2]; }
  [[nodiscard]] Totals totals() const { return {draws, frames}; }
};

// Its owner appends to `bytes` and raises `used`, with no lock. All else happens under the log's lock.
struct alignas(64) JournalSlot {
  static constexpr uint32_t kCapacity = 32 * 1024 - 64;

  uint64_t commandBuffer;
  // Bytes before `published` are in the ring. So are those before `publishing`, if the head has reached `headAfter`.
  std::atomic<uint64_t> headAfter;
  std::atomic<uint32_t> publishing;
  std::atomic<uint32_t> published;
  std::atomic<uint32_t> used;
  alignas(64) std::array<uint8_t, kCapacity> bytes;
};

struct Journal {
  static constexpr size_t kSlots = 128;
  static constexpr size_t kRingBytes = 8 * kMiB;

  JournalControl control;
  std::array<JournalSlot, kSlots> slots;
  std::array<uint8_t, kRingBytes> ring;

  void storeInRing(uint64_t position, ByteSpan bytes);
  // Appends the ring's bytes between two positions.
  void copyRing(uint64_t from, uint64_t to, Buffer& out) const;
};

inline std::string journalPath(const std::string& trace) { return trace + ".journal"; }

// What a process that died left behind.
struct JournalTail {
  WritePosition written;
  Buffer records;
  Totals totals;
};

// Empty if the trace has no journal of its own, or its process is still running.
std::optional<JournalTail> readJournalTail(const std::string& trace, const Header& header);

bool isBeingCaptured(const std::string& trace);

// Completes the trace of a process that died: moves what TRACE.journal holds into it. False if there is no journal.
// Throws Error if the capture is still running, or the trace cannot be written; the journal then stays.
bool sealTrace(const std::filesystem::path& trace);

// The totals in the End of a complete trace, read without going through the file.
std::optional<Totals> readTotals(const std::filesystem::path& trace);

}  // namespace pushtrace::proto
