// Makes decoded arguments fit for the driver: objects become its handles, and what it lacks is replaced or left out.
#pragma once

#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

// There is no presentation engine, so its layouts are replaced by one that any image may have.
inline constexpr VkImageLayout kPresentLayout = VK_IMAGE_LAYOUT_GENERAL;

class ArgumentRewriter {
 public:
  using Rewrites = StructTable<const ArgumentRewriter>;

  // Handles, formats, layouts and flags are rewritten by their types. `rewrites` holds the edits of whole structs.
  ArgumentRewriter(VkDevice device, const DevicePlan& plan, const Rewrites& rewrites);

  // Edits a call's arguments or a struct, and all that it leads to. `queueFamily` is that of the command buffer, if
  // any.
  void rewrite(const proto::Message& message, void* value, uint32_t queueFamily = 0);
  // For a struct with an sType.
  void rewrite(auto& info) { rewrite(*proto::findStruct(info.sType), &info); }

  [[nodiscard]] const DevicePlan& plan() const { return plan_; }
  [[nodiscard]] uint32_t queueFamily() const { return queueFamily_; }  // of the command in hand
  [[nodiscard]] VkBufferUsageFlags2 absentBufferUsage() const { return absent_.bufferUsage; }

 private:
  enum class Edit : uint8_t { kHandle, kChain, kFormat, kLayout, kStages, kAccess, kBufferUsage };

  // What there is to do in one kind of struct or call.
  struct Recipe {
    std::span<const Rewrites::Handler> rewrites;
    std::vector<std::pair<const proto::Field*, Edit>> edits;
    bool nested = false;
    bool leftOut = false;
  };

  // Bits that belong to features which are not enabled.
  struct Absent {
    VkPipelineStageFlags2 stages = 0;
    VkAccessFlags2 access = 0;
    VkBufferUsageFlags2 bufferUsage = 0;
  };

  const Recipe& recipeOf(const proto::Message& message);
  void apply(const Recipe& recipe, void* value);
  [[nodiscard]] uint64_t edited(Edit edit, uint64_t value) const;
  [[nodiscard]] uint64_t handleOf(const Object& object) const;

  VkDevice device_;
  const DevicePlan& plan_;
  const Rewrites& rewrites_;
  Absent absent_;
  uint32_t queueFamily_ = 0;
  std::unordered_map<const proto::Message*, Recipe> recipes_;
};

}  // namespace pushtrace::replay::pixels
