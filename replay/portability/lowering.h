// Makes decoded arguments fit for the driver: objects become its handles, and what it lacks is replaced or left out.
#pragma once

#include <string_view>
#include <unordered_map>
#include <vector>

#include "replay/pixels/model/step.h"
#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

// Structs about where the captured program's memory and devices were. The replay has its own, and leaves them out.
bool describesPlacement(std::string_view structName);

// There is no presentation engine, so its layouts are replaced by one that any image may have.
inline constexpr VkImageLayout kPresentLayout = VK_IMAGE_LAYOUT_GENERAL;

class Lowering {
 public:
  Lowering(VkDevice device, const Capabilities& offered, const DevicePlan& plan);

  // Edits a call's arguments or a struct, and all that it leads to. `family` is that of the command buffer, if any.
  void lower(const proto::Message& message, void* value, uint32_t family = 0);

  [[nodiscard]] VkFormat formatFor(VkFormat captured) const;
  [[nodiscard]] VkBufferUsageFlags2 absentBufferUsage() const { return absent_.bufferUsage; }

 private:
  enum class Edit : uint8_t { kHandle, kChain, kFormat, kLayout, kStages, kAccess, kBufferUsage };
  using Fix = void (*)(const Lowering&, void*);

  struct Traits {
    std::vector<std::pair<const proto::Field*, Edit>> edits;
    Fix fix = nullptr;
    bool nested = false;
    bool leftOut = false;
  };

  // Bits that belong to features which are not enabled.
  struct Absent {
    VkPipelineStageFlags2 stages = 0;
    VkAccessFlags2 access = 0;
    VkBufferUsageFlags2 bufferUsage = 0;
  };

  friend struct Fixes;

  const Traits& traitsOf(const proto::Message& message);
  [[nodiscard]] bool isEnabled(std::string_view structName) const;
  void lowerOne(const Traits& traits, void* value);
  [[nodiscard]] uint64_t edited(Edit edit, uint64_t value) const;
  [[nodiscard]] uint64_t handleOf(const Object& object) const;

  VkDevice device_;
  const Capabilities& offered_;
  const DevicePlan& plan_;
  Absent absent_;
  uint32_t family_ = 0;
  std::unordered_map<const proto::Message*, Traits> traits_;
};

}  // namespace pushtrace::replay::pixels
