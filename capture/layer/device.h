// The layer's state for a VkDevice: the way down to the driver, the way into the log, and its command buffers.
#pragma once

#include <memory>
#include <mutex>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "capture/layer/call_log.h"
#include "capture/layer/handle_map.h"
#include "proto/calls.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

class Device;
class FullCapture;
class OpaqueAddresses;
struct Instance;

// Keeps a CommandBuffer for each command buffer, for as long as its pool does.
class CommandPools {
 public:
  explicit CommandPools(Device& device) : device_(device) {}

  void after(const proto::args::AllocateCommandBuffers& call);
  void before(const proto::args::FreeCommandBuffers& call);
  static void before(const proto::args::ResetCommandBuffer& call);
  void before(const proto::args::ResetCommandPool& call);
  void before(const proto::args::DestroyCommandPool& call);
  void freeAll();

 private:
  Device& device_;
  std::mutex mutex_;
  std::unordered_map<VkCommandPool, std::unordered_set<VkCommandBuffer>> pools_;
};

struct PhysicalDeviceInfo {
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties memory{};
  std::vector<VkQueueFamilyProperties> queueFamilies;
};

class Device : private proto::EncodingContext {
 public:
  static Device& add(VkDevice handle, PFN_vkGetDeviceProcAddr getProcAddr, const Instance& instance,
                     uint32_t apiVersion);
  static std::unique_ptr<Device> take(VkDevice handle);
  // `handle` is a device, a queue or a command buffer.
  static Device& of(const void* handle);

  Device();
  ~Device() override;

  // Calls the next layer, unrecorded.
  template <class Args>
  [[gnu::always_inline]] auto forward(const Args& arguments) const {
    return arguments.invoke(reinterpret_cast<typename Args::Function>(next_[static_cast<size_t>(Args::kId)]));
  }

  // Makes forward() call `own`, and returns the function that it called before.
  template <class Args>
  typename Args::Function interpose(typename Args::Function own) {
    return reinterpret_cast<typename Args::Function>(
        std::exchange(next_[static_cast<size_t>(Args::kId)], reinterpret_cast<PFN_vkVoidFunction>(own)));
  }

  // A function of the next layer that the schema lacks, under its core name or with this vendor's suffix.
  template <class Function>
  Function next(const std::string& name, const char* suffix = "KHR") const {
    return reinterpret_cast<Function>(findNext(name, suffix));
  }

  [[nodiscard]] bool recording() const { return log != nullptr && log->active(); }

  template <class Work>
  void guard(const Work& work) noexcept {
    if (log != nullptr) log->guard(work);
  }

  // These may throw, and belong inside guard().
  template <class Args>
  void record(const Args& arguments) {
    record(Args::kId, &arguments);
  }
  void record(proto::CallId id, const void* arguments);
  void recordPart(uint64_t ticket, proto::CallId id, const void* arguments, proto::Part part, uint32_t site = 0);
  // Says once that the trace lacks something.
  void reportUnrecorded(const std::string& what);
  proto::Scope scope();

  VkDevice handle = VK_NULL_HANDLE;
  PFN_vkGetDeviceProcAddr getProcAddr = nullptr;
  CallLog* log = nullptr;
  CommandPools commandPools{*this};
  std::unique_ptr<OpaqueAddresses> opaqueAddresses;  // null unless full capture has the driver give them
  std::unique_ptr<FullCapture> full;                 // null in light capture

 private:
  void loadFunctions(const Instance& instance, uint32_t apiVersion);
  [[nodiscard]] PFN_vkVoidFunction findNext(const std::string& name, const char* suffix) const;
  proto::SubpassUse subpass(VkRenderPass renderPass, uint32_t index) override;
  void omitted(VkStructureType type) override;

  std::array<PFN_vkVoidFunction, proto::kCallIdEnd> next_{};
  std::mutex unrecordedMutex_;
  std::set<std::string> unrecorded_;
};

}  // namespace pushtrace::capture
