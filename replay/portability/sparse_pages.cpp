#include "replay/portability/sparse_pages.h"

namespace pushtrace::replay::pixels {

void SparsePages::unbind(Interval bytes) {
  struct Rest {
    Interval bytes;
    std::shared_ptr<HostShadow> shadow;
    VkDeviceSize offset;
  };

  std::vector<Rest> rests;
  auto run = runs_.upper_bound(bytes.begin);
  if (run != runs_.begin() && std::prev(run)->first + std::prev(run)->second->size > bytes.begin) --run;
  while (run != runs_.end() && run->first < bytes.end) {
    const Interval own{run->first, run->first + run->second->size};
    for (const Interval& rest : IntervalSet(own) - bytes) {
      rests.push_back({rest, run->second->shadow, run->second->offset + (rest.begin - own.begin)});
    }
    run = runs_.erase(run);
    whole_->forEachPiece(own.begin, own.size(), [&](VkDeviceSize /*captured*/, VkDeviceSize at, VkDeviceSize size) {
      std::memset(whole_->suballocation->mapped + at, 0, size);
    });
  }
  for (const Rest& rest : rests) bind(rest.bytes, *rest.shadow, rest.offset);
}

void SparsePages::bind(Interval bytes, HostShadow& shadow, VkDeviceSize offset) {
  constexpr VkDeviceSize kLongestRun = VkDeviceSize{1} << 20U;  // unbinding a part of a run moves all of it
  bytes.end = std::min(bytes.end, whole_->size);
  for (VkDeviceSize at = bytes.begin; at < bytes.end; at += kLongestRun) {
    Suballocation part = *whole_->suballocation;
    part.mapped += at;
    part.size -= at;
    MappedRange& run = *(runs_[at] = std::make_unique<MappedRange>());
    run.offset = offset + (at - bytes.begin);
    run.size = std::min(kLongestRun, bytes.end - at);
    run.suballocation = std::make_shared<Suballocation>(part);
    run.shifted = whole_->shifted;
    run.deviceWrites = whole_->deviceWrites;
    shadow.attach(run);
  }
}

}  // namespace pushtrace::replay::pixels
