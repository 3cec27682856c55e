#include "analyze/simulator/storage.h"

#include <utility>

namespace pushtrace::analyze {
namespace {

// Makes a run start at `offset`, and returns its position.
size_t splitAt(Bank& bank, uint64_t offset) {
  const size_t index = runIndex(bank, offset);
  if (index == bank.size() || bank[index].bytes.begin == offset) return index;
  Run rest = bank[index];
  rest.bytes.begin = bank[index].bytes.end = offset;
  WritePool::retain(rest.write);
  WritePool::retain(rest.displaced);
  bank.insert(bank.begin() + static_cast<ptrdiff_t>(index) + 1, rest);
  return index + 1;
}

}  // namespace

void Write::listSoleReader() const {
  const Pipeline* pipeline = std::exchange(soleReader, nullptr);
  for (const Shader* shader : pipeline->readers)
    listedReaders.push_back({shader, pipeline, call->writtenBytes, firstRead});
}

Storage::Storage(WritePool& pool, bool pushData, Loss loss)
    : pool_(pool), pushData_(pushData), shared_{{.bytes = kWholeBank, .loss = loss}} {
  banks_.fill(shared_);
}

// Whether the bank has the push's values already, from pushes through the same layout.
bool Storage::hasValuesOf(const Bank& bank, const Push& push) {
  const Interval bytes = push.call->writtenBytes;
  for (size_t i = runIndex(bank, bytes.begin); i < bank.size() && bank[i].bytes.begin < bytes.end; ++i) {
    const Write* old = bank[i].write;
    if (!old || !old->known() || old->call->layout != push.call->layout) return false;
    const Interval common = bank[i].bytes & bytes;
    if (!sameValues(old->valuesOf(common), push.valuesOf(common))) return false;
  }
  return true;
}

void Storage::setNewest(Write* write, VkShaderStageFlags stages) {
  forEachStage(ownBanks(newestStages_), [&](unsigned stage) { latest_[stage] = latestPush(1U << stage); });
  newest_ = write;
  newestStages_ = stages;
}

bool Storage::isLatestLayout(const PushCall& call, VkShaderStageFlags stages) const {
  bool same = true;
  forEachStage(ownBanks(stages), [&](unsigned stage) {
    const PushCall* latest = latestPush(1U << stage).call;
    same = same && latest && latest->layout == call.layout;
  });
  return same;
}

// Pushing again is no waste if it restores the shared bank, or makes its layout the latest again.
bool Storage::changesNothing(const Push& push, VkShaderStageFlags stages) const {
  bool same = !push.values.empty() && stages != 0 && hasValuesOf(shared_, push) && isLatestLayout(*push.call, stages);
  forEachStage(same ? ownBanks(stages) : 0, [&](unsigned stage) { same = same && hasValuesOf(banks_[stage], push); });
  return same;
}

// `change` gives all the runs of those bytes one write, or one loss.
template <class Change>
void Storage::changeRuns(Bank& bank, Interval bytes, Change change) {
  if (Run& run = bank[runIndex(bank, bytes.begin)]; run.bytes == bytes) return change(run);
  const size_t first = splitAt(bank, bytes.begin);
  const size_t last = splitAt(bank, bytes.end);
  for (size_t i = first; i < last; ++i) change(bank[i]);
  mergeRuns(bank, first, last);
}

void Storage::mergeRuns(Bank& bank, size_t first, size_t last) {
  size_t kept = first;
  for (size_t i = first + 1; i < last; ++i) {
    if (bank[i].displaced == bank[kept].displaced) {
      bank[kept].bytes.end = bank[i].bytes.end;
      pool_.release(bank[i].write);
      pool_.release(bank[i].displaced);
    } else {
      bank[++kept] = bank[i];
    }
  }
  bank.erase(bank.begin() + static_cast<ptrdiff_t>(kept) + 1, bank.begin() + static_cast<ptrdiff_t>(last));
}

inline void Storage::overwrite(Run& run, Write& write, bool keepDisplaced) {
  Write* const old = std::exchange(run.write, WritePool::retain(&write));
  const bool unread = old && old->firstRead == kNever;
  if (old) old->intact = false;
  if (write.redundant) old->repeated = true;
  if (write.redundant && unread) {
    pool_.release(old);  // it takes over what that one displaced
  } else {
    pool_.release(run.displaced);
    run.displaced = keepDisplaced && unread ? old : nullptr;
    if (!run.displaced) pool_.release(old);
  }
  write.intact &= run.displaced == nullptr;
}

void Storage::clear(Run& run, Loss loss, proto::CallId by) {
  if (run.write) run.write->intact = false;
  pool_.release(run.displaced);
  pool_.release(run.write);
  run = {.bytes = run.bytes, .loss = loss, .voidedBy = by};
}

Write& Storage::writeRuns(Write& write, VkShaderStageFlags stages) {
  const Interval bytes = write.call->writtenBytes;
  write.redundant = changesNothing(write, stages);
  if (bytes.empty()) {
    pool_.putBack(write);
    return write;
  }
  write.intact = true;
  setNewest(&write, stages);
  forEachStage(ownBanks(stages), [&](unsigned stage) {
    changeRuns(banks_[stage], bytes, [&](Run& run) { overwrite(run, write, true); });
  });
  changeRuns(shared_, bytes, [&](Run& run) { overwrite(run, write, pushData_); });
  return write;
}

void Storage::erase(VkShaderStageFlags stages, Interval bytes, Loss loss) {
  if (bytes.empty()) return;
  setNewest(nullptr, 0);
  const auto lose = [&](Run& run) { clear(run, loss); };
  forEachStage(ownBanks(stages), [&](unsigned stage) {
    changeRuns(banks_[stage], bytes, lose);
    if (bytes == kWholeBank) latest_[stage] = {};
  });
  changeRuns(shared_, bytes, lose);
}

void Storage::eraseValues(Loss loss, proto::CallId by) {
  setNewest(nullptr, 0);
  const auto lose = [&](Bank& bank) {
    for (Run& run : bank) {
      if (run.write || run.loss == Loss::kMultiviewRendering) clear(run, loss, by);  // that loss was only a "perhaps"
    }
  };
  forEachStage(ownBanks(kSimulatedStages), [&](unsigned stage) { lose(banks_[stage]); });
  lose(shared_);
  latest_ = {};
}

}  // namespace pushtrace::analyze
