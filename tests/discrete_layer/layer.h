// A layer for tests that makes lavapipe look like a discrete GPU, and ends a program that ignores what it was told.
//
// Always on: four memory types, three queue families, larger alignments and row pitches, shifted buffer addresses and
// garbage in new memory. DISCRETE_GPU holds further switches, separated by commas:
//   push-256             report 256 bytes of push constants (the driver still delivers only its own)
//   strict-pools         descriptor pools hold exactly what was asked for
//   no-push-descriptors  no VK_KHR_push_descriptor
//   no-d24, no-bgra      no 24-bit depth formats; no B8G8R8A8 formats
//   dedicated            attachments require dedicated allocations
//   no-shading           vkCmdDraw and vkCmdDispatch do nothing
#pragma once

#include <vulkan/vulkan_core.h>

#include <mutex>
#include <span>
#include <string_view>

namespace discrete {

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

template <class T>
T* findInChain(const void* chain, VkStructureType type) {
  for (const auto* link = static_cast<const VkBaseInStructure*>(chain); link; link = link->pNext) {
    if (link->sType == type) return reinterpret_cast<T*>(const_cast<VkBaseInStructure*>(link));
  }
  return nullptr;
}

constexpr VkDeviceSize roundUp(VkDeviceSize value, VkDeviceSize step) { return (value + step - 1) / step * step; }

}  // namespace discrete
