// The Vulkan instance that a replay runs in.
#pragma once

#include <volk.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "replay/device/physical_device.h"

namespace pushtrace::replay {

struct ValidationMessage {
  bool error = false;  // otherwise a warning
  std::string id;      // the VUID
  std::string text;
};

struct InstanceOptions {
  bool validate = false;                                       // load the Khronos validation layer
  std::function<void(const ValidationMessage&)> onValidation;  // called from any thread, one call at a time
  std::vector<std::string> extensions;                         // enabled where the loader offers them
};

// Loads the Vulkan loader and volk's global function pointers, which serve every device of this instance through the
// loader's dispatch; volkLoadDevice or volkLoadDeviceTable is faster. So only one Instance may exist at a time.
class Instance {
 public:
  // Throws Error if there is no loader or no driver, or no validation layer although it is asked for.
  explicit Instance(InstanceOptions options = {});
  Instance(const Instance&) = delete;
  Instance& operator=(const Instance&) = delete;
  ~Instance();

  [[nodiscard]] VkInstance handle() const { return instance_.get(); }
  [[nodiscard]] bool hasExtension(std::string_view extension) const;  // enabled, not merely offered
  [[nodiscard]] const std::vector<PhysicalDevice>& devices() const { return devices_; }
  [[nodiscard]] const PhysicalDevice& choose(std::string_view choice) const { return chooseDevice(devices_, choice); }
  [[nodiscard]] uint64_t validationErrors() const;

 private:
  struct Deleter {
    void operator()(VkInstance instance) const { vkDestroyInstance(instance, nullptr); }
  };

  void create(uint32_t apiVersion);
  void listDevices(uint32_t apiVersion);
  static VKAPI_ATTR VkBool32 VKAPI_CALL onMessage(VkDebugUtilsMessageSeverityFlagBitsEXT severity,
                                                  VkDebugUtilsMessageTypeFlagsEXT types,
                                                  const VkDebugUtilsMessengerCallbackDataEXT* data, void* self);

  InstanceOptions options_;  // `extensions` holds the enabled ones
  mutable std::mutex messageMutex_;
  uint64_t validationErrors_ = 0;
  std::unique_ptr<VkInstance_T, Deleter> instance_;
  VkDebugUtilsMessengerEXT messenger_ = VK_NULL_HANDLE;
  std::vector<PhysicalDevice> devices_;
};

}  // namespace pushtrace::replay
