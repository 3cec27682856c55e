#include "replay/portability/kept_addresses.h"

namespace pushtrace::replay::pixels {

void KeptAddresses::noteAllocation(const DeviceMemory& memory, const VkMemoryAllocateInfo& info) {
  const auto* opaque = proto::findInChain<VkMemoryOpaqueCaptureAddressAllocateInfo>(
      info.pNext, VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO);
  allocations_[memory.serial] = {opaque != nullptr ? opaque->opaqueCaptureAddress : 0, memory.size};
}

void KeptAddresses::noteBuffer(const Buffer& buffer, const VkBufferCreateInfo& info) {
  if (const auto* opaque = proto::findInChain<VkBufferOpaqueCaptureAddressCreateInfo>(
          info.pNext, VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO)) {
    opaqueBuffers_[buffer.serial] = opaque->opaqueCaptureAddress;
  }
}

void KeptAddresses::noteBind(const Buffer& buffer) {
  if (buffer.memory) allocations_[buffer.memory->serial].offsetBits |= buffer.offset;
}

void KeptAddresses::noteAddress(const Buffer& buffer, VkDeviceAddress address) {
  if (!buffer.memory) return;
  Allocation& allocation = allocations_[buffer.memory->serial];
  const VkDeviceAddress first = address - std::min(address, buffer.offset);
  if (first == 0 || (allocation.address != 0 && allocation.address != first)) allocation.scattered = true;
  allocation.address = first;
}

void KeptAddresses::finish(const PhysicalDevice& device, bool isCaptured, bool hasOpaqueAddresses) {
  constexpr VkDeviceSize kUsualAlignment = 256;
  constexpr VkDeviceAddress kLastPointer = VkDeviceAddress{1} << 56U;
  const bool imports = device.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU &&
                       device.apiVersion >= VK_API_VERSION_1_1 &&
                       device.hasExtension(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
  std::erase_if(allocations_, [&](const auto& entry) {
    const Allocation& each = entry.second;
    if (each.address == 0) return true;
    if (!imports) return !isCaptured || !hasOpaqueAddresses || each.opaque == 0;
    const bool aligned = isCaptured || (each.address | each.offsetBits) % kUsualAlignment == 0;
    return each.scattered || !aligned || each.address >= kLastPointer;
  });
  way_ = allocations_.empty() ? Way::kNone : imports ? Way::kImport : Way::kOpaque;
}

std::optional<uint64_t> KeptAddresses::opaqueAddressOf(const Buffer& buffer) const {
  const auto found = opaqueBuffers_.find(buffer.serial);
  return found != opaqueBuffers_.end() ? std::optional(found->second) : std::nullopt;
}

}  // namespace pushtrace::replay::pixels
