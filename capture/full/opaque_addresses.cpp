#include "capture/full/opaque_addresses.h"

#include <vulkan/vk_layer.h>

#include "capture/layer/device.h"
#include "capture/layer/hooks.h"
#include "capture/layer/instance.h"

namespace pushtrace::capture {
namespace {

size_t sizeOfLink(VkStructureType type) {
  if (type == VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO) return sizeof(VkLayerDeviceCreateInfo);
  if (type == VK_STRUCTURE_TYPE_DEVICE_PRIVATE_DATA_CREATE_INFO) return sizeof(VkDevicePrivateDataCreateInfo);
  const proto::Message* known = proto::findStruct(type);
  return known != nullptr ? known->size : 0;
}

template <class Features>
bool enableCaptureReplayIn(VkStructureType type, VkDeviceCreateInfo& info, ChainCopy& chain) {
  const auto* asked = proto::findInChain<Features>(info.pNext, type);
  if (asked == nullptr || asked->bufferDeviceAddress == VK_FALSE) return false;
  auto* copy = static_cast<Features*>(chain.open(info.pNext, type));
  if (copy != nullptr) copy->bufferDeviceAddressCaptureReplay = VK_TRUE;
  return copy != nullptr;
}

// A sparse or protected buffer stays as it is.
bool wantsOpaqueAddress(const VkBufferCreateInfo& info) {
  const auto* wide =
      proto::findInChain<VkBufferUsageFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  return ((wide != nullptr ? wide->usage : info.usage) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 &&
         info.flags == 0;
}

// The answer must hold for the buffer that the driver will be asked for.
VKAPI_ATTR void VKAPI_CALL getOpaqueBufferNeeds(VkDevice handle, const VkDeviceBufferMemoryRequirements* question,
                                                VkMemoryRequirements2* needs) {
  const Device& device = Device::of(handle);
  VkBufferCreateInfo info = *question->pCreateInfo;
  if (device.opaqueAddresses && wantsOpaqueAddress(info)) {
    info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
  }
  const VkDeviceBufferMemoryRequirements asked{question->sType, question->pNext, &info};
  device.next<PFN_vkGetDeviceBufferMemoryRequirements>("vkGetDeviceBufferMemoryRequirements")(handle, &asked, needs);
}

VKAPI_ATTR VkResult VKAPI_CALL allocateOpaque(VkDevice device, const VkMemoryAllocateInfo* info,
                                              const VkAllocationCallbacks* allocator, VkDeviceMemory* memory) try {
  return Device::of(device).opaqueAddresses->allocate(*info, allocator, memory);
} catch (const std::bad_alloc&) {
  return VK_ERROR_OUT_OF_HOST_MEMORY;
}

VKAPI_ATTR VkResult VKAPI_CALL createOpaqueBuffer(VkDevice device, const VkBufferCreateInfo* info,
                                                  const VkAllocationCallbacks* allocator, VkBuffer* buffer) {
  return Device::of(device).opaqueAddresses->createBuffer(*info, allocator, buffer);
}

}  // namespace

void* ChainCopy::open(const void*& head, VkStructureType type) {
  const void* first = nullptr;
  VkBaseInStructure* last = nullptr;
  for (const auto* link = static_cast<const VkBaseInStructure*>(head); link != nullptr; link = link->pNext) {
    const size_t size = sizeOfLink(link->sType);
    if (size == 0) break;
    auto* copy = static_cast<VkBaseInStructure*>(
        std::memcpy(links_.emplace_back(size / sizeof(uint64_t) + 1).data(), link, size));
    if (last != nullptr) last->pNext = copy;
    if (last == nullptr) first = copy;
    last = copy;
    if (link->sType != type) continue;
    head = first;
    return copy;
  }
  return nullptr;
}

bool askForOpaqueAddresses(const Instance& instance, VkPhysicalDevice physical, VkDeviceCreateInfo& info,
                           ChainCopy& chain) {
  using Alone = VkPhysicalDeviceBufferDeviceAddressFeatures;
  constexpr VkStructureType kAlone = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES;
  constexpr VkStructureType kVersion = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES;
  const auto chained = [&](VkStructureType type) { return proto::findInChain<Alone>(info.pNext, type) != nullptr; };
  if (instance.next.getFeatures2 == nullptr || !(chained(kAlone) || chained(kVersion))) return false;
  Alone offered{kAlone};
  VkPhysicalDeviceFeatures2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &offered};
  instance.next.getFeatures2(physical, &all);
  return offered.bufferDeviceAddressCaptureReplay != VK_FALSE &&
         (enableCaptureReplayIn<VkPhysicalDeviceVulkan12Features>(kVersion, info, chain) ||
          enableCaptureReplayIn<Alone>(kAlone, info, chain));
}

OpaqueAddresses::OpaqueAddresses(Device& device)
    : device_(device),
      allocate_(device.interpose<proto::args::AllocateMemory>(allocateOpaque)),
      createBuffer_(device.interpose<proto::args::CreateBuffer>(createOpaqueBuffer)),
      ofMemory_(device.next<decltype(ofMemory_)>("vkGetDeviceMemoryOpaqueCaptureAddress")),
      ofBuffer_(device.next<decltype(ofBuffer_)>("vkGetBufferOpaqueCaptureAddress")) {}

VkResult OpaqueAddresses::allocate(VkMemoryAllocateInfo info, const VkAllocationCallbacks* allocator,
                                   VkDeviceMemory* memory) {
  const auto chained = [&](VkStructureType type) {
    return proto::findInChain<VkBaseInStructure>(info.pNext, type) != nullptr;
  };
  const bool imported = chained(VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT) ||
                        chained(VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
  ChainCopy chain;
  auto* flags =
      static_cast<VkMemoryAllocateFlagsInfo*>(chain.open(info.pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO));
  if (flags == nullptr || (flags->flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) == 0) {
    return allocate_(device_.handle, &info, allocator, memory);
  }
  flags->flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
  const VkResult result = allocate_(device_.handle, &info, allocator, memory);
  if (result != VK_SUCCESS || imported) return result;  // Vulkan lets nobody choose the address of imported memory
  device_.guard([&] {
    const VkDeviceMemoryOpaqueCaptureAddressInfo which{VK_STRUCTURE_TYPE_DEVICE_MEMORY_OPAQUE_CAPTURE_ADDRESS_INFO,
                                                       nullptr, *memory};
    const uint64_t address = ofMemory_(device_.handle, &which);
    const std::lock_guard lock(mutex_);
    unrecorded_[*memory] = address;
  });
  return result;
}

VkResult OpaqueAddresses::createBuffer(VkBufferCreateInfo info, const VkAllocationCallbacks* allocator,
                                       VkBuffer* buffer) const {
  if (wantsOpaqueAddress(info)) info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
  return createBuffer_(device_.handle, &info, allocator, buffer);
}

void OpaqueAddresses::record(proto::args::AllocateMemory call) {
  std::unique_lock lock(mutex_);
  const auto known = unrecorded_.extract(call.result == VK_SUCCESS ? *call.pMemory : VK_NULL_HANDLE);
  lock.unlock();
  VkMemoryAllocateInfo info = *call.pAllocateInfo;
  const VkMemoryOpaqueCaptureAddressAllocateInfo opaque{VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO,
                                                        info.pNext, known ? known.mapped() : 0};
  if (known) info.pNext = &opaque;
  call.pAllocateInfo = &info;
  device_.record(call);
}

void OpaqueAddresses::record(proto::args::CreateBuffer call) const {
  VkBufferCreateInfo info = *call.pCreateInfo;
  VkBufferOpaqueCaptureAddressCreateInfo opaque{VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO,
                                                info.pNext};
  if (call.result == VK_SUCCESS && wantsOpaqueAddress(info)) {
    const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, *call.pBuffer};
    opaque.opaqueCaptureAddress = ofBuffer_(device_.handle, &which);
    info.pNext = &opaque;
  }
  call.pCreateInfo = &info;
  device_.record(call);
}

void recordCreation(Device& device, const proto::args::AllocateMemory& call) {
  device.opaqueAddresses ? device.opaqueAddresses->record(call) : device.record(call);
}

void recordCreation(Device& device, const proto::args::CreateBuffer& call) {
  device.opaqueAddresses ? device.opaqueAddresses->record(call) : device.record(call);
}

PFN_vkVoidFunction opaqueAddressHook(std::string_view name) {
  return findHook(name, {{"vkGetDeviceBufferMemoryRequirements", getOpaqueBufferNeeds}});
}

}  // namespace pushtrace::capture
