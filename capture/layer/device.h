// The layer's state for a VkDevice: the way down to the driver, and the way into the log.
#pragma once

#include <memory>
#include <set>

#include "capture/layer/command_pools.h"
#include "capture/layer/handle_map.h"
#include "capture/layer/log.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

class FullCapture;
struct Instance;

struct PhysicalFacts {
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
  void recordHalf(uint64_t ticket, proto::CallId id, const void* arguments, proto::Part part);
  // Says once that the trace lacks something.
  void omit(const std::string& what);
  proto::Scope scope();

  VkDevice handle = VK_NULL_HANDLE;
  PFN_vkGetDeviceProcAddr getProcAddr = nullptr;
  Log* log = nullptr;
  CommandPools commandPools{*this};
  std::unique_ptr<FullCapture> full;  // null in light capture

 private:
  void loadFunctions(const Instance& instance, uint32_t apiVersion);
  [[nodiscard]] PFN_vkVoidFunction findNext(const std::string& name, const char* suffix) const;
  proto::SubpassUse subpass(VkRenderPass renderPass, uint32_t index) override;
  void omitted(VkStructureType type) override;

  std::array<PFN_vkVoidFunction, proto::kCallIdEnd> next_{};
  std::mutex omissionsMutex_;
  std::set<std::string> omissions_;
};

}  // namespace pushtrace::capture
