// Stands in for the driver in tests and benchmarks, for programs with one kind of device.
//   SPY_LOG=FILE     appends a line for each submit and present: its name, the time and the process's CPU time, in ns
//   SPY_CRASH=NAME   raises SIGSEGV inside that call, the third time that it comes
//   SPY_OFFERS=1     offers every command that the driver lacks, as a function that prints its arguments
//   SPY_PUSH_DATA=1  offers vkCmdPushDataEXT, as a function that does nothing
//   SPY_NEGATE_PUSHES=1  is a broken driver, which flips the sign of the first float of each push
#include <fcntl.h>
#include <unistd.h>
#include <vulkan/vk_layer.h>

#include <atomic>
#include <cinttypes>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <string_view>
#include <vector>

namespace {

PFN_vkGetInstanceProcAddr nextInstanceProcAddr;
PFN_vkGetDeviceProcAddr nextDeviceProcAddr;
VkInstance theInstance;

long long nanoseconds(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return now.tv_sec * 1'000'000'000LL + now.tv_nsec;
}

void arrive(std::string_view name) {
  static const char* const kCrash = std::getenv("SPY_CRASH");
  static const int kLog =
      std::getenv("SPY_LOG") ? open(std::getenv("SPY_LOG"), O_WRONLY | O_CREAT | O_APPEND, 0644) : -1;
  static std::atomic<int> arrivals;
  if (kLog >= 0 && name.starts_with("vkQueue")) {
    dprintf(kLog, "%s %lld %lld\n", name.data(), nanoseconds(CLOCK_MONOTONIC), nanoseconds(CLOCK_PROCESS_CPUTIME_ID));
  }
  if (kCrash != nullptr && name == kCrash && ++arrivals == 3) {
    std::signal(SIGSEGV, SIG_DFL);
    std::raise(SIGSEGV);
  }
}

template <class Function>
struct Spy;

template <class Result, class... Parameters>
struct Spy<Result (*)(Parameters...)> {
  static inline Result (*next)(Parameters...);
  static inline const char* name;

  static Result call(Parameters... parameters) {
    arrive(name);
    return next(parameters...);
  }

  static PFN_vkVoidFunction before(PFN_vkVoidFunction function, const char* ownName) {
    next = reinterpret_cast<decltype(next)>(function);
    name = ownName;
    return reinterpret_cast<PFN_vkVoidFunction>(call);
  }
};

VkResult printArguments(VkCommandBuffer /*commands*/, uint32_t a, float b, uint64_t c, const char* d, int32_t e,
                        uint32_t f, double g, uint64_t h, uint32_t i, float j) {
  std::printf("%u %g %" PRIu64 " %s %d %u %g %" PRIu64 " %u %g\n", a, b, c, d, e, f, g, h, i, j);
  return VK_ERROR_FRAGMENTED_POOL;
}

void ignorePushData(VkCommandBuffer /*commands*/, const VkPushDataInfoEXT* /*info*/) {}

void pushNegated(VkCommandBuffer commands, VkPipelineLayout layout, VkShaderStageFlags stages, uint32_t offset,
                 uint32_t size, const void* values) {
  std::vector<uint8_t> bytes(static_cast<const uint8_t*>(values), static_cast<const uint8_t*>(values) + size);
  bytes.at(3) ^= 0x80U;
  Spy<PFN_vkCmdPushConstants>::next(commands, layout, stages, offset, size, bytes.data());
}

PFN_vkVoidFunction getDeviceProcAddr(VkDevice device, const char* name) {
  const std::string_view wanted = name;
  if (wanted == "vkGetDeviceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(getDeviceProcAddr);
  const PFN_vkVoidFunction next = nextDeviceProcAddr(device, name);
  if (wanted == "vkCmdPushConstants" && std::getenv("SPY_NEGATE_PUSHES") != nullptr) {
    Spy<PFN_vkCmdPushConstants>::next = reinterpret_cast<PFN_vkCmdPushConstants>(next);
    return reinterpret_cast<PFN_vkVoidFunction>(pushNegated);
  }
#define PUSHTRACE_SPY(function) \
  if (next != nullptr && wanted == #function) return Spy<PFN_##function>::before(next, #function);
  PUSHTRACE_SPY(vkQueueSubmit)
  PUSHTRACE_SPY(vkQueuePresentKHR)
  PUSHTRACE_SPY(vkCmdPushConstants)
  PUSHTRACE_SPY(vkCreateComputePipelines)
#undef PUSHTRACE_SPY
  if (wanted == "vkCmdPushDataEXT" && std::getenv("SPY_PUSH_DATA") != nullptr) {
    return reinterpret_cast<PFN_vkVoidFunction>(ignorePushData);
  }
  if (next == nullptr && wanted.starts_with("vkCmd") && std::getenv("SPY_OFFERS") != nullptr) {
    return reinterpret_cast<PFN_vkVoidFunction>(printArguments);
  }
  return next;
}

template <class LoaderInfo>
auto* takeLink(const void* chain, VkStructureType type) {
  auto* info = static_cast<LoaderInfo*>(const_cast<void*>(chain));
  while (info->sType != type || info->function != VK_LAYER_LINK_INFO) {
    info = static_cast<LoaderInfo*>(const_cast<void*>(info->pNext));
  }
  auto* link = info->u.pLayerInfo;
  info->u.pLayerInfo = link->pNext;
  return link;
}

VkResult createInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                        VkInstance* instance) {
  nextInstanceProcAddr = takeLink<VkLayerInstanceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO)
                             ->pfnNextGetInstanceProcAddr;
  const VkResult result = reinterpret_cast<PFN_vkCreateInstance>(nextInstanceProcAddr(nullptr, "vkCreateInstance"))(
      info, allocator, instance);
  theInstance = *instance;
  return result;
}

VkResult createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info, const VkAllocationCallbacks* allocator,
                      VkDevice* device) {
  const auto* link = takeLink<VkLayerDeviceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO);
  nextDeviceProcAddr = link->pfnNextGetDeviceProcAddr;
  const auto create =
      reinterpret_cast<PFN_vkCreateDevice>(link->pfnNextGetInstanceProcAddr(theInstance, "vkCreateDevice"));
  return create(physical, info, allocator, device);
}

PFN_vkVoidFunction getInstanceProcAddr(VkInstance instance, const char* name) {
  const std::string_view wanted = name;
  if (wanted == "vkGetInstanceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(getInstanceProcAddr);
  if (wanted == "vkCreateInstance") return reinterpret_cast<PFN_vkVoidFunction>(createInstance);
  if (wanted == "vkCreateDevice") return reinterpret_cast<PFN_vkVoidFunction>(createDevice);
  return nextInstanceProcAddr != nullptr ? nextInstanceProcAddr(instance, name) : nullptr;
}

}  // namespace

extern "C" [[gnu::visibility("default")]] VkResult vkNegotiateLoaderLayerInterfaceVersion(
    VkNegotiateLayerInterface* pVersionStruct) {
  pVersionStruct->loaderLayerInterfaceVersion = 2;
  pVersionStruct->pfnGetInstanceProcAddr = getInstanceProcAddr;
  pVersionStruct->pfnGetDeviceProcAddr = getDeviceProcAddr;
  pVersionStruct->pfnGetPhysicalDeviceProcAddr = nullptr;
  return VK_SUCCESS;
}
