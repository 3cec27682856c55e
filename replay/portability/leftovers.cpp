#include "replay/portability/leftovers.h"

namespace pushtrace::replay::pixels {
namespace {

constexpr VkDeviceSize kMaxLeftoverBytes = VkDeviceSize{256} << 20U;

}  // namespace

void Leftovers::add(Resource& destroyed, VkDeviceSize size) {
  const auto entry = resources_.insert(resources_.end(), &destroyed);
  bytes_ += size;
  // The entry goes with the memory, whether that is reclaimed or the resource loses its last owner.
  destroyed.backing = {&destroyed, [this, entry, size, memory = destroyed.backing](const Resource* /*unowned*/) {
                         resources_.erase(entry);
                         bytes_ -= size;
                       }};
}

bool Leftovers::reclaimOldest() {
  if (resources_.empty()) return false;
  Resource& oldest = *resources_.front();
  oldest.reclaimed = oldest.device->hasReclaimed = true;
  oldest.mapped = {};
  oldest.memory.reset();
  oldest.backing.reset();
  return true;
}

void Leftovers::trim() {
  while (bytes_ > kMaxLeftoverBytes) reclaimOldest();
}

}  // namespace pushtrace::replay::pixels
