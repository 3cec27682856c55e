// Answers "can this device do that?" for all that a trace does with one captured device, and then makes the device.
#pragma once

#include <initializer_list>
#include <unordered_set>

#include "replay/engine/decoded_call.h"
#include "replay/portability/address_guess.h"
#include "replay/portability/heap_use.h"
#include "replay/portability/kept_addresses.h"
#include "replay/portability/lowering.h"
#include "replay/portability/queue_families.h"

namespace pushtrace::replay::pixels {

// A need that cannot be met does not block at once, since it may be that of an object which nothing uses. It waits for
// the pre-flight to judge it. What the program used without asking for it is left to the driver, as it was.
class DeviceSupport {
 public:
  // `requirements` says what the values in each struct need. It outlives this, as do `offered` and `log`.
  DeviceSupport(const DeviceFeatures& offered, const VkDeviceCreateInfo& info,
                const StructTable<DeviceSupport>& requirements, MismatchLog& log);
  // The trace describes the captured device in a record after the one that creates it.
  void describeCaptured(const Device& captured);

  [[nodiscard]] const DeviceFeatures& offered() const { return offered_; }
  [[nodiscard]] const PhysicalDevice& physical() const { return offered_.physical(); }
  [[nodiscard]] const VkPhysicalDeviceLimits& limits() const { return offered_.limits(); }
  [[nodiscard]] const VkPhysicalDeviceLimits& capturedLimits() const { return capturedLimits_; }
  [[nodiscard]] MismatchLog& log() const { return log_; }
  // All zero on a device without their extension.
  [[nodiscard]] const auto& structureLimits() const { return structureLimits_; }
  [[nodiscard]] const auto& rayLimits() const { return rayLimits_; }
  // The same model of GPU, with the same driver.
  [[nodiscard]] bool isCapturedDevice() const { return isCapturedDevice_; }

  [[nodiscard]] bool askedFor(std::string_view feature) const { return askedFeatures_.contains(feature); }
  // The program enabled it, and the device does not have it.
  [[nodiscard]] bool lacks(std::string_view feature) const {
    return askedFor(feature) && !offered_.hasFeature(feature);
  }
  // Empty if the device can make the image in `format`.
  [[nodiscard]] std::string whyNoImage(const VkImageCreateInfo& info, VkFormat format) const;

  // All that a call's arguments or a struct need, with the structs and objects that they lead to.
  void needAllOf(const proto::Message& message, void* value);
  // The same for a command, whose needs block at once. So each kind of struct and each enum value is asked about once.
  void needAllOfCommand(proto::CallId id, DecodedCall& decoded) {
    kCommandNeeds[static_cast<size_t>(id)](*this, decoded);
  }

  struct FeatureUse {
    bool used;
    const char* feature;
  };

  // `use` says what needs it: "a shader", "vkCmdDrawIndirectCount".
  void needFeature(std::string_view feature, std::string_view use);
  void needFeatures(std::string_view use, std::initializer_list<FeatureUse> features);
  void needExtension(std::string_view extension, std::string_view use);
  // Of these versions, extensions and features: none if the device has the version, else the first that was asked for.
  void needAnyOf(std::span<const std::string_view> names, std::string_view use);
  void needVersion(uint32_t version, std::string_view use);
  void needLimit(std::string_view limit, uint64_t needed, uint64_t offered) {
    if (needed > offered) lackLimit(limit, needed, offered);
  }
  void needBufferFormat(VkFormat format, VkFormatFeatureFlags anyOf, const char* use);
  // A buffer of zeros can take the place of a `replaceable` one.
  void needNullDescriptors(bool replaceable = false);
  // An object that the device cannot make passes the reasons on to whatever uses it.
  void needObject(const Object& object);

  void addUnmet(std::string kind, std::string subject, std::string detail);
  [[nodiscard]] bool hasUnmet() const { return !unmet_.empty(); }
  std::vector<Mismatch> takeUnmet() { return std::exchange(unmet_, {}); }

  // Settles what is enabled, and reports what was asked for, is missing and was not needed. The rest is for after this.
  void finish();
  [[nodiscard]] bool enables(std::string_view feature) const { return enabledFeatures_.contains(feature); }
  // Whether the driver may find that struct in a pNext chain.
  [[nodiscard]] bool accepts(std::string_view structName) const;
  // Nothing of the captured VkDeviceCreateInfo is passed on: only names that the device offers are enabled.
  [[nodiscard]] UniqueDevice createDevice() const;

  std::set<uint32_t> writableBindings;  // of the storage buffers that any shader may write
  AddressHolders addressHolders;
  KeptAddresses keptAddresses;
  Lowering lowering;
  HeapUse heapUse;
  QueuePlan queues;

 private:
  struct CommandVisitor;
  using CommandNeeds = void (*)(DeviceSupport&, DecodedCall&);
  static const std::array<CommandNeeds, proto::kCallIdEnd> kCommandNeeds;

  // What there is to look at in one kind of struct or call.
  struct Inspection {
    std::span<const StructTable<DeviceSupport>::Handler> requirements;
    std::vector<const proto::Field*> enums;
    std::vector<const proto::Field*> handles;
    std::vector<const char*> features;
    bool needsProvider = false;
  };

  const Inspection& inspectionOf(const proto::Message& message);
  void inspect(const proto::Message& message, void* value);
  void inspectInCommand(size_t type, const proto::Message& message, void* value);
  void enableFeature(const std::string& feature);
  void keepAddresses();
  // These return whether the device lacks it, and replay does without.
  bool bakes(const BakeableState& state);
  bool lowers(std::string_view call);
  void needValue(const proto::Field& field, uint32_t value);
  void lackLimit(std::string_view limit, uint64_t needed, uint64_t offered);
  void needProvider(std::string_view structOrCall);
  void lackProvider(std::string_view provider, std::string_view use);
  bool enableInstead(std::string_view extension, std::string_view wanted);
  [[nodiscard]] bool wasAvailable(std::string_view provider) const;
  [[nodiscard]] bool hasInCore(std::string_view extension) const;
  [[nodiscard]] bool enablesProviderOf(std::string_view structOrCall) const;

  const DeviceFeatures& offered_;
  const StructTable<DeviceSupport>& requirements_;
  MismatchLog& log_;
  uint32_t capturedVersion_ = 0;
  VkPhysicalDeviceLimits capturedLimits_{};
  bool isCapturedDevice_ = false;
  VkPhysicalDeviceAccelerationStructurePropertiesKHR structureLimits_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_PROPERTIES_KHR};
  VkPhysicalDeviceRayTracingPipelinePropertiesKHR rayLimits_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR};
  NameSet askedExtensions_;
  NameSet askedFeatures_;
  NameSet enabledExtensions_;
  NameSet enabledFeatures_;
  NameSet lowered_;  // features and extensions
  std::vector<Mismatch> unmet_;
  std::unordered_map<const proto::Message*, Inspection> inspections_;
  // What commands have used and that needs no second look.
  std::vector<uint8_t> settledTypes_;  // by MembersOf::kIndex
  std::unordered_set<uint32_t> settledValues_;
};

// NEED_LIMIT(support, maxViewports, 2), for a member of VkPhysicalDeviceLimits.
#define NEED_LIMIT(support, name, needed) (support).needLimit(#name, (needed), (support).limits().name)

void addShaderRequirements(StructTable<DeviceSupport>& requirements);

}  // namespace pushtrace::replay::pixels
