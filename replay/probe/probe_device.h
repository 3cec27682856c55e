// The logical device of a probe, with everything enabled that the probe can use.
#pragma once

#include <string_view>

#include "replay/device/device.h"
#include "replay/probe/capabilities.h"

namespace pushtrace::replay::probing {

class ProbeDevice {
 public:
  explicit ProbeDevice(const PhysicalDevice& physical);

  [[nodiscard]] VkDevice handle() const { return device_.get(); }
  [[nodiscard]] const PhysicalDevice& physical() const { return physical_; }
  [[nodiscard]] const Capabilities& capabilities() const { return capabilities_; }
  [[nodiscard]] const VkPhysicalDeviceDescriptorHeapPropertiesEXT& heapProperties() const { return heapProperties_; }
  [[nodiscard]] uint32_t queueFamily() const { return queueFamily_; }
  [[nodiscard]] VkQueue queue() const { return queue_; }

  template <class Info, class Handle>
  Unique<Handle> create(VkResult(VKAPI_PTR* make)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
                        typename Unique<Handle>::Destroy destroy, const Info& info, std::string_view call) const {
    Unique<Handle> made(handle(), destroy);
    check(make(handle(), &info, nullptr, made.out()), call);
    return made;
  }

 private:
  const PhysicalDevice& physical_;
  uint32_t queueFamily_;
  Capabilities capabilities_;
  VkPhysicalDeviceDescriptorHeapPropertiesEXT heapProperties_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT};
  UniqueDevice device_;
  VkQueue queue_ = VK_NULL_HANDLE;
};

}  // namespace pushtrace::replay::probing
