// Makes a logical device, owns its objects, and turns a failed Vulkan call into an Error.
#pragma once

#include <volk.h>

#include <map>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "replay/device/instance.h"

namespace pushtrace::replay {

// Throws Error, as "`call` failed with VK_ERROR_...", for an error code. Status codes such as VK_TIMEOUT pass.
void check(VkResult result, std::string_view call);

// Owns one child of a device:
//   Unique<VkFence> fence(device, vkDestroyFence);
//   check(vkCreateFence(device, &info, nullptr, fence.out()), "vkCreateFence");
template <class Handle>
class Unique {
 public:
  using Destroy = void(VKAPI_PTR*)(VkDevice, Handle, const VkAllocationCallbacks*);

  Unique() = default;
  Unique(VkDevice device, Destroy destroy, Handle handle = VK_NULL_HANDLE)
      : device_(device), destroy_(destroy), handle_(handle) {}
  Unique(const Unique&) = delete;
  Unique& operator=(const Unique&) = delete;
  Unique(Unique&& other) noexcept : device_(other.device_), destroy_(other.destroy_), handle_(other.release()) {}
  Unique& operator=(Unique&& other) noexcept {
    std::swap(device_, other.device_);
    std::swap(destroy_, other.destroy_);
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Unique() { reset(); }

  [[nodiscard]] Handle get() const { return handle_; }
  [[nodiscard]] const Handle* address() const { return &handle_; }
  explicit operator bool() const { return handle_ != VK_NULL_HANDLE; }

  // Where a create call puts the new handle.
  Handle* out() {
    reset();
    return &handle_;
  }

  Handle release() { return std::exchange(handle_, VK_NULL_HANDLE); }

  void reset() {
    if (handle_ != VK_NULL_HANDLE) destroy_(device_, release(), nullptr);
  }

 private:
  VkDevice device_ = VK_NULL_HANDLE;
  Destroy destroy_ = nullptr;
  Handle handle_ = VK_NULL_HANDLE;
};

struct DeviceDeleter {
  void operator()(VkDevice device) const { vkDestroyDevice(device, nullptr); }
};

// It does not wait for the device: an unbounded wait is not for a destructor to make.
using UniqueDevice = std::unique_ptr<VkDevice_T, DeviceDeleter>;

// What to enable on a new device, all of which the physical device offers.
struct DeviceRequest {
  std::vector<const char*> extensions;
  const VkPhysicalDeviceFeatures* features = nullptr;
  const void* featureChain = nullptr;        // the structs of later versions and of extensions
  std::map<uint32_t, uint32_t> queueCounts;  // by family; if empty, one queue of the main family
};

UniqueDevice createDevice(const PhysicalDevice& physical, DeviceRequest request);

}  // namespace pushtrace::replay
