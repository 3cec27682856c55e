// The Vulkan instance that a replay runs in, the physical devices that it lists, and the user's choice among them.
#pragma once

#include <volk.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pushtrace::replay {

struct PhysicalDevice {
  VkPhysicalDevice handle = VK_NULL_HANDLE;
  uint32_t index = 0;  // in the loader's order; what --device INDEX means
  std::string name;
  std::string driver;       // name and version in the driver's own words; empty if it gives none
  uint32_t apiVersion = 0;  // what may be used: the lower of the device's and the instance's
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties memory{};
  std::vector<VkQueueFamilyProperties> queueFamilies;
  std::vector<std::string> extensions;  // sorted

  [[nodiscard]] bool hasExtension(std::string_view extension) const;
  // The first memory type among `typeBits` that has all of `flags`.
  [[nodiscard]] std::optional<uint32_t> findMemoryType(uint32_t typeBits, VkMemoryPropertyFlags flags) const;
  // The first family with graphics and compute; failing that, the first with compute.
  [[nodiscard]] uint32_t mainQueueFamily() const;
  [[nodiscard]] bool mainQueueHas(VkQueueFlags flags) const {
    return (queueFamilies.at(mainQueueFamily()).queueFlags & flags) == flags;
  }
};

// `choice` is an index, or part of a device's or its driver's name in any case. Empty picks a discrete GPU before an
// integrated one, and that before any other. Throws Error, listing the devices, if none fits.
const PhysicalDevice& chooseDevice(std::span<const PhysicalDevice> devices, std::string_view choice);

// "discrete", "integrated", "virtual", "cpu" or "other".
const char* deviceTypeName(VkPhysicalDeviceType type);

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
