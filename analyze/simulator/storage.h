// The bytes that a command buffer holds for its shaders, as runs that share a history.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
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

// One execution of a push.
struct Push {
  const State* state = nullptr;
  const PushCall* call = nullptr;
  uint64_t push = 0;      // pushes are numbered from 0 in execution order
  uint64_t nextDraw = 0;  // the number of draws before it
  uint64_t frame = 0;
  std::span<const uint8_t> values;  // of call->writtenBytes; empty if they are unknown
  uint32_t site = 0;

  [[nodiscard]] bool known() const { return call->hasValues; }
  // Only if known(), and only for bytes that it wrote.
  [[nodiscard]] std::span<const uint8_t> valuesOf(Interval bytes) const {
    return {values.data() + (bytes.begin - call->writtenBytes.begin), bytes.size()};
  }
};

// A push, and what became of it. It lives as long as a Run refers to it.
struct Write : Push {
  bool redundant = false;  // it changed nothing
  bool repeated = false;   // a redundant push took its place
  bool intact = false;     // it is one run in each bank that it wrote, and displaced nothing
  uint32_t references = 0;
  uint64_t firstRead = kNever;  // a draw
  // Set in place of a list of readers, as long as only this pipeline has read it, and got all its bytes from it.
  mutable const Pipeline* soleReader = nullptr;
  mutable std::vector<Reader> listedReaders;
  std::vector<uint8_t> copy;  // of values that may outlive their recording

  // Those with its layout, oldest first; for each byte, all of the first draw to read it.
  std::vector<Reader>& readers() const {
    if (soleReader) listSoleReader();
    return listedReaders;
  }

  // Field by field, since copying a struct that was just written that way stalls the processor.
  void start(const Push& described) {
    state = described.state;
    call = described.call;
    renew(described);
  }

  // Likewise, for another execution of the same call.
  void renew(const Push& described) {
    push = described.push;
    nextDraw = described.nextDraw;
    frame = described.frame;
    values = {described.values.data(), described.values.size()};
    site = described.site;
    repeated = false;
    firstRead = kNever;
    soleReader = nullptr;
    listedReaders.clear();
  }

 private:
  void listSoleReader() const;
};

// Owns the Writes, and uses each again once nothing refers to it.
class WritePool {
 public:
  explicit WritePool(std::function<void(const Write&)> onUnread) : onUnread_(std::move(onUnread)) {}

  // Nothing refers to it yet.
  [[gnu::always_inline]] Write& take(const Push& push) {
    if (spare_.empty()) spare_.push_back(&all_.emplace_back());
    Write& write = *spare_.back();
    spare_.pop_back();
    write.start(push);
    return write;
  }

  // For one that no run takes. It stays as it is until the next take().
  void putBack(Write& write) { spare_.push_back(&write); }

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

  // What it returns is valid until the next change.
  [[gnu::always_inline]] Write& write(const Push& push, VkShaderStageFlags stages) {
    // Where an equal call has been read and is still whole, no run changes: its Write takes the new values.
    Write* old = newest_ && newest_->call == push.call ? newest_ : holderOfStart(*push.call);
    if (!old || !old->intact || old->firstRead == kNever) return writeRuns(pool_.take(push), stages);
    if (old != newest_) setNewest(nullptr, 0);
    old->redundant =
        stages != 0 && sameValues(old->values, push.values) && (old == newest_ || isLatestLayout(*push.call, stages));
    old->renew(push);
    newest_ = old;
    newestStages_ = stages;
    return *old;
  }
  void erase(VkShaderStageFlags stages, Interval bytes, Loss loss);
  // Like erasing all, but a byte that has no value keeps its reason: "never pushed" says more than "lost".
  void eraseValues(Loss loss, proto::CallId by);

  // The write that holds a byte of the shared bank, if it is intact.
  [[nodiscard]] Write* intactAt(uint64_t offset) const {
    if (newest_ && newest_->call->writtenBytes.contains(offset)) [[likely]] {
      return newest_->intact ? newest_ : nullptr;
    }
    Write* write = runAt(shared_, offset).write;
    return write && write->intact ? write : nullptr;
  }
  [[nodiscard]] bool pushData() const { return pushData_; }
  [[nodiscard]] const Bank& bank(VkShaderStageFlags stage) const {
    return pushData_ ? shared_ : banks_[stageIndex(stage)];
  }
  [[nodiscard]] const Bank& sharedBank() const { return shared_; }
  [[nodiscard]] LatestPush latestPush(VkShaderStageFlags stage) const {
    return newestStages_ & stage ? LatestPush{newest_->call, newest_->push, newest_->site} : latest_[stageIndex(stage)];
  }
  [[nodiscard]] bool isLatestFor(const Write* write, VkShaderStageFlags stages) const {
    return write == newest_ && (stages & ~newestStages_) == 0;
  }

 private:
  [[nodiscard]] VkShaderStageFlags ownBanks(VkShaderStageFlags stages) const { return pushData_ ? 0 : stages; }
  static bool sameValues(std::span<const uint8_t> first, std::span<const uint8_t> second) {
    return !first.empty() && first[0] == second[0] && std::memcmp(first.data(), second.data(), first.size()) == 0;
  }
  // The write that holds the call's first byte in the shared bank, if it is of that call.
  [[nodiscard]] Write* holderOfStart(const PushCall& call) const {
    Write* write = call.writtenBytes.empty() ? nullptr : runAt(shared_, call.writtenBytes.begin).write;
    return write && write->call == &call ? write : nullptr;
  }
  void setNewest(Write* write, VkShaderStageFlags stages);
  [[nodiscard]] bool isLatestLayout(const PushCall& call, VkShaderStageFlags stages) const;
  [[nodiscard]] static bool hasValuesOf(const Bank& bank, const Push& push);
  [[nodiscard]] bool changesNothing(const Push& push, VkShaderStageFlags stages) const;
  Write& writeRuns(Write& write, VkShaderStageFlags stages);
  template <class Change>
  void changeRuns(Bank& bank, Interval bytes, Change change);
  void mergeRuns(Bank& bank, size_t first, size_t last);
  void overwrite(Run& run, Write& write, bool keepDisplaced);
  void clear(Run& run, Loss loss, proto::CallId by = {});

  WritePool& pool_;
  bool pushData_;
  std::array<Bank, kStageCount> banks_;
  Bank shared_;
  // The latest push of all, until any byte is lost; and for the other stages, their own latest.
  Write* newest_ = nullptr;
  VkShaderStageFlags newestStages_ = 0;
  std::array<LatestPush, kStageCount> latest_{};
};

}  // namespace pushtrace::analyze
