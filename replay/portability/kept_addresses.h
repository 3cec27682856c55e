// Which of the program's allocations can be made again at their captured addresses, so that nothing in them has to be
// translated or guessed. The buffers of such an allocation lie in it as they did, in place of placement.h's way.
//
// The capturing GPU gives an address again if it is shown the opaque one that the layer recorded. A software driver's
// addresses are pointers, so it is handed pages that were mapped at those addresses, whichever GPU they come from.
#pragma once

#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {

class KeptAddresses {
 public:
  enum class Way : uint8_t { kNone, kOpaque, kImport };

  struct Allocation {
    uint64_t opaque = 0;
    VkDeviceSize size = 0;
    VkDeviceAddress address = 0;  // of its first byte; 0 if the program asked for none in it
    VkDeviceSize offsetBits = 0;  // of all its buffers
    bool scattered = false;       // its buffers' addresses do not follow their offsets
  };

  void noteAllocation(const DeviceMemory& memory, const VkMemoryAllocateInfo& info);
  void noteBuffer(const Buffer& buffer, const VkBufferCreateInfo& info);
  void noteBind(const Buffer& buffer);
  void noteAddress(const Buffer& buffer, VkDeviceAddress address);
  // Chooses the way, and keeps the allocations that it suits.
  void finish(const PhysicalDevice& device, bool isCaptured, bool hasOpaqueAddresses);

  [[nodiscard]] Way way() const { return way_; }
  [[nodiscard]] const std::unordered_map<uint64_t, Allocation>& allocations() const { return allocations_; }
  // None for a buffer that was made without one. Some drivers give 0.
  [[nodiscard]] std::optional<uint64_t> opaqueAddressOf(const Buffer& buffer) const;

 private:
  Way way_ = Way::kNone;
  std::unordered_map<uint64_t, Allocation> allocations_;  // by serial number
  std::unordered_map<uint64_t, uint64_t> opaqueBuffers_;
};

}  // namespace pushtrace::replay::pixels
