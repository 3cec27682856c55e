// A layer for tests that makes lavapipe look like a discrete GPU, and ends a program that ignores what it was told.
//
// Always on: six memory types, three queue families, larger alignments and row pitches, shifted buffer addresses,
// garbage in new memory, mappings that the kernel cannot watch, placed maps if the driver has vkMapMemory2, and no
// sparse resources. DISCRETE_GPU holds further switches, separated by commas:
//   small-addresses      buffer addresses start at 0xb7d0000 and stay below 4 GiB
//   wide-descriptors     descriptors in buffers and heaps are twice as large, with other offsets and alignments
//   count-reads          destroying a device prints how many bytes of its mappings the host touched between submits
//   no-host-import       no VK_EXT_external_memory_host
//   slow                 work starts only when its fence is waited for; destroying a device prints how it was spread
//   capture-replay       bufferDeviceAddressCaptureReplay, as most real drivers have
//   push-256             report 256 bytes of push constants (the driver still delivers only its own)
//   strict-pools         descriptor pools hold exactly what was asked for
//   no-push-descriptors  no VK_KHR_push_descriptor
//   no-d24, no-bgra      no 24-bit depth formats; no B8G8R8A8 formats
//   dedicated            attachments require dedicated allocations
//   no-shading           vkCmdDraw and vkCmdDispatch do nothing
//
// vkGetDeviceProcAddr also hands out two functions that no layer above sees:
//   vkSignalSemaphoreFromOutside  vkSignalSemaphore, as another process would; any semaphore may be made for export
//   vkDuringNextSubmit            takes a std::function<void()>, which runs inside that submit, as another thread might
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <map>
#include <mutex>
#include <span>
#include <string_view>

namespace discrete {

// The GPU that the layer describes. Index 0 is never the type or family that lavapipe has there.
enum MemoryType : uint32_t {
  kImageMemory,
  kBufferMemory,
  kNonCoherentMemory,
  kCoherentMemory,
  kMappableDeviceMemory,
  kCachedMemory,
};

inline constexpr VkMemoryPropertyFlags kCoherent =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;

inline constexpr std::array<VkMemoryType, 6> kMemoryTypes{{
    {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
    {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
    {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 1},
    {kCoherent, 1},
    {kCoherent | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0},
    {kCoherent | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 1},
}};

inline constexpr std::array<VkQueueFamilyProperties, 3> kQueueFamilies{{
    {VK_QUEUE_TRANSFER_BIT, 1, 64, {1, 1, 1}},
    {VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 2, 64, {1, 1, 1}},
    {VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT, 2, 64, {1, 1, 1}},
}};

inline constexpr VkDeviceSize kHeapSize = VkDeviceSize{4} << 30;
inline constexpr VkDeviceSize kBufferAlignment = 1024;
inline constexpr VkDeviceSize kImageAlignment = 8192;
inline constexpr VkDeviceSize kBufferImageGranularity = 32768;
inline constexpr VkDeviceSize kNonCoherentAtomSize = 256;
inline constexpr VkDeviceSize kDescriptorOffsetAlignment = 256;
inline constexpr uint32_t kMaxAllocations = 4096;

bool hasFormat(VkFormat format);
bool hasExtension(const char* name);

// The limit that the layer reports, given the driver's.
uint32_t pushConstantLimit(uint32_t driverLimit);

inline constexpr int kViolationExitCode = 97;

// Unless `holds`, prints the rule and ends the process.
void require(bool holds, const char* rule);

bool switchedOn(std::string_view name);

// One lock for all of the layer's state. It is never held while waiting for a fence or a semaphore.
[[nodiscard]] std::unique_lock<std::mutex> lockState();

// The function below this layer, for any dispatchable handle.
PFN_vkVoidFunction nextFunction(const void* dispatchable, const char* name);
#define NEXT(dispatchable, name) reinterpret_cast<PFN_vk##name>(discrete::nextFunction(dispatchable, "vk" #name))

struct Hook {
  const char* name;  // of the core function; its KHR and EXT aliases get the same hook
  PFN_vkVoidFunction function;
};
#define HOOK(name) \
  discrete::Hook { "vk" #name, reinterpret_cast<PFN_vkVoidFunction>(static_cast<PFN_vk##name>(name)) }

std::span<const Hook> physicalDeviceHooks();
std::span<const Hook> memoryHooks();
std::span<const Hook> resourceHooks();
std::span<const Hook> queueHooks();
std::span<const Hook> commandHooks();
std::span<const Hook> descriptorHooks();
std::span<const Hook> descriptorMemoryHooks();
std::span<const Hook> rayHooks();

// Ray tracing has larger structures and alignments, other shader-group handles, and indirect builds.
void disguiseRays(void* propertiesOrFeatures);

template <class T>
T* findInChain(const void* chain, VkStructureType type) {
  for (const auto* link = static_cast<const VkBaseInStructure*>(chain); link; link = link->pNext) {
    if (link->sType == type) return reinterpret_cast<T*>(const_cast<VkBaseInStructure*>(link));
  }
  return nullptr;
}

// Null if the chain has no such feature.
inline VkBool32* captureReplayIn(const void* chain) {
  auto* version =
      findInChain<VkPhysicalDeviceVulkan12Features>(chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
  auto* alone = findInChain<VkPhysicalDeviceBufferDeviceAddressFeatures>(
      chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES);
  return version ? &version->bufferDeviceAddressCaptureReplay
         : alone ? &alone->bufferDeviceAddressCaptureReplay
                 : nullptr;
}

constexpr VkDeviceSize roundUp(VkDeviceSize value, VkDeviceSize step) { return (value + step - 1) / step * step; }

struct Device {
  VkDevice handle;
  VkPhysicalDevice physical;
  PFN_vkGetDeviceProcAddr getProcAddr;
  uint32_t driverPushLimit;
  VkQueue driverQueue;                       // every queue that the program sees ends in this one
  std::map<uint32_t, uint32_t> queueCounts;  // by family, as the program asked for them
};

// The device of a VkDevice, VkQueue or VkCommandBuffer.
const Device& deviceOf(const void* dispatchable);

// One of the two functions above, or null.
PFN_vkVoidFunction outsideFunction(std::string_view name);

// Forgets the queues of a device that is being destroyed.
void dropQueues(VkDevice device);

// The family of a command buffer's pool. The caller holds the state lock.
uint32_t familyOf(VkCommandBuffer commandBuffer);

}  // namespace discrete
