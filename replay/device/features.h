// What a physical device reports of its features and its further limits. Features go by name, because one feature has a
// place in several structs, and a trace may use another of them than the device knows.
#pragma once

#include <map>
#include <set>

#include "proto/codec/decoder.h"
#include "replay/device/device.h"

namespace pushtrace::replay {

using NameSet = std::set<std::string, std::less<>>;

// For the lists of proto/replay_lists.h, which come from the generator's table of exceptions.
bool isListed(std::span<const std::string_view> list, std::string_view name);
// The schema's description of a struct that it is known to have.
const proto::Message& structNamed(std::string_view name);
// The core versions and extensions that bring a struct or call.
std::span<const std::string_view> providersOf(std::string_view name);
// Of "VK_VERSION_1_3"; 0 for an extension.
uint32_t coreVersionOf(std::string_view provider);
// The features that a VkDeviceCreateInfo switches on.
NameSet requestedFeatures(const VkDeviceCreateInfo& info);

class DeviceFeatures {
 public:
  explicit DeviceFeatures(const PhysicalDevice& device);

  [[nodiscard]] const PhysicalDevice& physical() const { return device_; }
  [[nodiscard]] const VkPhysicalDeviceLimits& limits() const { return device_.properties.limits; }
  [[nodiscard]] const VkPhysicalDeviceDescriptorIndexingProperties& indexing() const { return indexing_; }
  [[nodiscard]] uint32_t maxPushDescriptors() const { return pushDescriptors_.maxPushDescriptors; }  // 0 without them
  [[nodiscard]] uint32_t maxFeedbackBuffers() const { return feedback_.maxTransformFeedbackBuffers; }
  [[nodiscard]] VkSubgroupFeatureFlags subgroupOperations() const { return subgroups_.supportedOperations; }

  // Only extensions that full capture records count, so a trace cannot switch on any other.
  [[nodiscard]] bool hasExtension(std::string_view name) const;
  [[nodiscard]] bool hasInCore(std::string_view structOrCall) const;
  [[nodiscard]] bool hasFeature(std::string_view name) const;
  // The extension that must be enabled along with a feature; empty for a core feature.
  [[nodiscard]] std::string_view extensionFor(std::string_view feature) const;
  [[nodiscard]] std::vector<std::string> featuresOf(std::string_view extension) const;

  // Switches on `features`, all of which the device has. The structs live in `memory`.
  void enable(const NameSet& features, DeviceRequest& request, proto::Decoder& memory) const;

 private:
  struct Feature {
    const proto::Message* home;
    uint16_t offset;
    std::string_view extension;
    bool supported;
  };

  void queryFeatures(const proto::Message& message);
  void note(const proto::Message& message, const void* values, std::string_view extension);
  void queryProperties(void* properties) const;

  const PhysicalDevice& device_;
  std::map<std::string, Feature, std::less<>> features_;
  VkPhysicalDeviceDescriptorIndexingProperties indexing_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_INDEXING_PROPERTIES};
  VkPhysicalDevicePushDescriptorProperties pushDescriptors_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PUSH_DESCRIPTOR_PROPERTIES};
  VkPhysicalDeviceTransformFeedbackPropertiesEXT feedback_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_PROPERTIES_EXT};
  VkPhysicalDeviceSubgroupProperties subgroups_{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_PROPERTIES};
};

}  // namespace pushtrace::replay
