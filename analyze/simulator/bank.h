// The push-constant bytes of one stage, as runs that share a history.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "analyze/model/recording.h"

namespace pushtrace::analyze {

class State;

inline constexpr uint64_t kNever = UINT64_MAX;

// A shader took some of a push's bytes: those of `bytes` that are in its `reads`.
struct Reader {
  const Shader* shader = nullptr;
  const Pipeline* pipeline = nullptr;
  Interval bytes;
  uint64_t draw = 0;
};

// One execution of a push. It lives as long as a Run refers to it.
struct Write {
  const State* state = nullptr;
  const PushCall* call = nullptr;
  uint64_t push = 0;      // pushes are numbered from 0 in execution order
  uint64_t nextDraw = 0;  // the number of draws before it
  uint64_t frame = 0;
  std::span<const uint8_t> values;  // of call->writtenBytes; empty if they are unknown
  bool redundant = false;           // it changed nothing
  bool repeated = false;            // a redundant push took its place
  uint64_t firstRead = kNever;      // a draw
  std::vector<Reader> readers;      // with its layout, oldest first; for each byte, all of the first draw to read it

  // The state's own bookkeeping.
  uint32_t references = 0;
  bool intact = false;           // it still holds every run that it wrote, and displaced nothing
  std::vector<uint8_t> storage;  // for values that may outlive their recording

  [[nodiscard]] bool known() const { return call->hasValues; }
  // Only if known(), and only for bytes that it wrote.
  [[nodiscard]] std::span<const uint8_t> valuesOf(Interval bytes) const {
    return {values.data() + (bytes.begin - call->writtenBytes.begin), bytes.size()};
  }
};

struct Run {
  Interval bytes;
  Write* write = nullptr;          // null: undefined
  Write* displaced = nullptr;      // what `write` overwrote, if no shader had read that push
  Loss loss = Loss::kNeverPushed;  // why it is undefined
};

// Invariant: the runs ascend and cover 0..kSimulatedBytes without a gap.
using Bank = std::vector<Run>;

// The position of the run that holds a byte; the bank's size if none does.
inline size_t runIndex(const Bank& bank, uint64_t offset) {
  if (offset < bank.front().bytes.end) return 0;
  const auto before = [&](const Run& run) { return run.bytes.end <= offset; };
  return std::partition_point(bank.begin() + 1, bank.end(), before) - bank.begin();
}

// `offset` is below kSimulatedBytes.
inline const Run& runAt(const Bank& bank, uint64_t offset) { return bank[runIndex(bank, offset)]; }

}  // namespace pushtrace::analyze
