// Makes the allocations of kept_addresses.h. A driver may refuse any of it, and that buffer is then placed like any
// other, with another address.
#pragma once

#include "common/file.h"
#include "replay/portability/replay_device.h"

namespace pushtrace::replay::pixels {

class AddressKeeper {
 public:
  explicit AddressKeeper(ReplayDevice& device);

  // Does nothing for a buffer that cannot keep its place.
  void bind(Buffer& buffer);
  // A later allocation may need the address, so this one cannot linger.
  void free(const DeviceMemory& memory);

 private:
  // The suballocation of an allocation's one mapped range.
  struct Place : Suballocation {
    Unique<VkDeviceMemory> owned;
  };

  std::shared_ptr<MappedRange> open(const DeviceMemory& memory, const KeptAddresses::Allocation& kept);
  bool importPages(const KeptAddresses::Allocation& kept, Place& place) const;
  bool allocateAgain(const DeviceMemory& memory, const KeptAddresses::Allocation& kept, Place& place) const;
  [[nodiscard]] bool clear(const Place& place) const;
  [[nodiscard]] Unique<VkBuffer> makeAgain(const Buffer& buffer) const;

  ReplayDevice& device_;
  const KeptAddresses& plan_;
  std::vector<Mapping> pages_;
  IntervalSet reserved_;
  VkDeviceSize importedBytes_ = 0;
  std::unordered_map<uint64_t, std::shared_ptr<MappedRange>> ranges_;  // by allocation; null if it could not be made
};

}  // namespace pushtrace::replay::pixels
