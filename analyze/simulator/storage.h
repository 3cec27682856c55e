// The bytes that a command buffer holds for its shaders, as runs that share a history.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <functional>
#include <span>
#include <vector>

#include "analyze/model/recording.h"

namespace pushtrace::analyze {

class State;

inline constexpr uint64_t kNever = UINT64_MAX;
inline constexpr Interval kWholeBank{0, kSimulatedBytes};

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
  uint32_t references = 0;
  uint32_t site = 0;
  uint64_t firstRead = kNever;  // a draw
  std::vector<Reader> readers;  // with its layout, oldest first; for each byte, all of the first draw to read it
  std::vector<uint8_t> copy;    // of values that may outlive their recording

  [[nodiscard]] bool known() const { return call->hasValues; }
  // Only if known(), and only for bytes that it wrote.
  [[nodiscard]] std::span<const uint8_t> valuesOf(Interval bytes) const {
    return {values.data() + (bytes.begin - call->writtenBytes.begin), bytes.size()};
  }
};

// Owns the Writes, and uses each again once nothing refers to it.
class WritePool {
 public:
  explicit WritePool(std::function<void(const Write&)> onUnread) : onUnread_(std::move(onUnread)) {}

  // The caller holds one reference, and fills in the push.
  Write& take() {
    if (spare_.empty()) spare_.push_back(&all_.emplace_back());
    Write& write = *spare_.back();
    spare_.pop_back();
    write.references = 1;
    write.repeated = false;
    write.firstRead = kNever;
    write.readers.clear();
    return write;
  }

  static Write* retain(Write* write) {
    if (write) ++write->references;
    return write;
  }

  void release(Write* write) {
    if (!write || --write->references != 0) return;
    if (write->firstRead == kNever) onUnread_(*write);
    spare_.push_back(write);
  }

 private:
  std::function<void(const Write&)> onUnread_;
  std::deque<Write> all_;
  std::vector<Write*> spare_;
};

struct Run {
  Interval bytes;
  Write* write = nullptr;          // null: undefined
  Write* displaced = nullptr;      // what `write` overwrote, if no shader had read that push
  Loss loss = Loss::kNeverPushed;  // why it is undefined
  proto::CallId voidedBy{};        // for the two losses that a command of the other world causes
};

// Invariant: the runs ascend and cover kWholeBank without a gap.
using Bank = std::vector<Run>;

// The position of the run that holds a byte; the bank's size if none does.
inline size_t runIndex(const Bank& bank, uint64_t offset) {
  if (offset < bank.front().bytes.end) return 0;
  const auto before = [&](const Run& run) { return run.bytes.end <= offset; };
  return std::partition_point(bank.begin() + 1, bank.end(), before) - bank.begin();
}

// `offset` is below kSimulatedBytes.
inline const Run& runAt(const Bank& bank, uint64_t offset) { return bank[runIndex(bank, offset)]; }

// A push, after its bytes may be gone.
struct LatestPush {
  const PushCall* call = nullptr;
  uint64_t push = 0;
  uint32_t site = 0;
};

// The bytes of one Space. Push constants have a bank for each stage, as the specification has it, and beside them the
// one bank for all stages that some drivers keep. Push data has only that one.
class Storage {
 public:
  Storage(WritePool& pool, bool pushData, Loss loss);

  // Whether the push would change nothing for these stages.
  [[nodiscard]] bool holds(const Write& write, VkShaderStageFlags stages) const;
  void write(Write& write, VkShaderStageFlags stages);
  void erase(VkShaderStageFlags stages, Interval bytes, Loss loss);
  // Like erasing all, but a byte that has no value keeps its reason: "never pushed" says more than "lost".
  void eraseValues(Loss loss, proto::CallId by);

  [[nodiscard]] bool pushData() const { return pushData_; }
  [[nodiscard]] const Bank& bank(VkShaderStageFlags stage) const {
    return pushData_ ? shared_ : banks_[stageIndex(stage)];
  }
  [[nodiscard]] const Bank& sharedBank() const { return shared_; }
  [[nodiscard]] const LatestPush& latestPush(VkShaderStageFlags stage) const { return latest_[stageIndex(stage)]; }

 private:
  [[nodiscard]] VkShaderStageFlags ownBanks(VkShaderStageFlags stages) const { return pushData_ ? 0 : stages; }
  template <class Change>
  void changeRuns(Bank& bank, Interval bytes, Change change);
  void mergeRuns(Bank& bank, size_t first, size_t last);
  void overwrite(Run& run, Write& write, bool keepDisplaced);
  void clear(Run& run, Loss loss, proto::CallId by = {});

  WritePool& pool_;
  bool pushData_;
  std::array<Bank, kStageCount> banks_;
  Bank shared_;
  std::array<LatestPush, kStageCount> latest_{};
};

}  // namespace pushtrace::analyze
