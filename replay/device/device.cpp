#include "replay/device/device.h"

#include <algorithm>
#include <string>

#include "common/error.h"

namespace pushtrace::replay {
namespace {

std::string resultName(VkResult result) {
#define PUSHTRACE_NAME(value) \
  case value:                 \
    return #value;
  switch (result) {
    PUSHTRACE_NAME(VK_SUCCESS)
    PUSHTRACE_NAME(VK_NOT_READY)
    PUSHTRACE_NAME(VK_TIMEOUT)
    PUSHTRACE_NAME(VK_INCOMPLETE)
    PUSHTRACE_NAME(VK_PIPELINE_COMPILE_REQUIRED)
    PUSHTRACE_NAME(VK_ERROR_OUT_OF_HOST_MEMORY)
    PUSHTRACE_NAME(VK_ERROR_OUT_OF_DEVICE_MEMORY)
    PUSHTRACE_NAME(VK_ERROR_INITIALIZATION_FAILED)
    PUSHTRACE_NAME(VK_ERROR_DEVICE_LOST)
    PUSHTRACE_NAME(VK_ERROR_MEMORY_MAP_FAILED)
    PUSHTRACE_NAME(VK_ERROR_LAYER_NOT_PRESENT)
    PUSHTRACE_NAME(VK_ERROR_EXTENSION_NOT_PRESENT)
    PUSHTRACE_NAME(VK_ERROR_FEATURE_NOT_PRESENT)
    PUSHTRACE_NAME(VK_ERROR_INCOMPATIBLE_DRIVER)
    PUSHTRACE_NAME(VK_ERROR_TOO_MANY_OBJECTS)
    PUSHTRACE_NAME(VK_ERROR_FORMAT_NOT_SUPPORTED)
    PUSHTRACE_NAME(VK_ERROR_FRAGMENTED_POOL)
    PUSHTRACE_NAME(VK_ERROR_UNKNOWN)
    PUSHTRACE_NAME(VK_ERROR_OUT_OF_POOL_MEMORY)
    PUSHTRACE_NAME(VK_ERROR_FRAGMENTATION)
    PUSHTRACE_NAME(VK_ERROR_NOT_PERMITTED)
    PUSHTRACE_NAME(VK_ERROR_VALIDATION_FAILED_EXT)
    PUSHTRACE_NAME(VK_ERROR_INVALID_SHADER_NV)
    default:
      return "VkResult " + std::to_string(result);
  }
#undef PUSHTRACE_NAME
}

}  // namespace

void check(VkResult result, std::string_view call) {
  if (result < 0) throw Error(std::string(call) + " failed with " + resultName(result));
}

UniqueDevice createDevice(const PhysicalDevice& physical, DeviceRequest request) {
  constexpr const char* kPortabilitySubset = "VK_KHR_portability_subset";  // must be enabled where it is offered
  if (physical.hasExtension(kPortabilitySubset)) request.extensions.push_back(kPortabilitySubset);

  if (request.queueCounts.empty()) request.queueCounts[physical.mainQueueFamily()] = 1;
  uint32_t most = 0;
  for (const auto& [family, count] : request.queueCounts) most = std::max(most, count);
  const std::vector<float> priorities(most, 1);
  std::vector<VkDeviceQueueCreateInfo> queues;
  queues.reserve(request.queueCounts.size());
  for (const auto& [family, count] : request.queueCounts) {
    queues.push_back({VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, family, count, priorities.data()});
  }
  const VkDeviceCreateInfo info{.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                .pNext = request.featureChain,
                                .queueCreateInfoCount = static_cast<uint32_t>(queues.size()),
                                .pQueueCreateInfos = queues.data(),
                                .enabledExtensionCount = static_cast<uint32_t>(request.extensions.size()),
                                .ppEnabledExtensionNames = request.extensions.data(),
                                .pEnabledFeatures = request.features};
  VkDevice device = VK_NULL_HANDLE;
  check(vkCreateDevice(physical.handle, &info, nullptr, &device), "vkCreateDevice");
  return UniqueDevice(device);
}

}  // namespace pushtrace::replay
