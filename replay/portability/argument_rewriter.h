// Makes decoded arguments fit for the driver: objects become its handles, and what it lacks is replaced or left out.
#pragma once

#include "proto/codec/members.h"
#include "proto/replay_lists.h"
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
  // For a command of proto/command_members.h.
  template <class Args>
  void rewriteCommand(const proto::Message& message, Args& arguments, uint32_t queueFamily) {
    queueFamily_ = queueFamily;
    proto::walk(message, arguments, CommandVisitor{*this});
  }

  [[nodiscard]] const DevicePlan& plan() const { return plan_; }
  [[nodiscard]] uint32_t queueFamily() const { return queueFamily_; }  // of the command in hand
  [[nodiscard]] VkBufferUsageFlags2 absentBufferUsage() const { return absent_.bufferUsage; }

 private:
  enum class Edit : uint8_t { kNone, kHandle, kChain, kFormat, kLayout, kStages, kAccess, kBufferUsage };

  static constexpr Edit editOf(std::string_view owner, proto::Kind kind, std::string_view type) {
    if (kind == proto::Kind::kHandle) return Edit::kHandle;
    if (kind == proto::Kind::kChain) return Edit::kChain;
    if (type == "VkFormat")
      return std::ranges::count(proto::lists::kBufferFormatStructs, owner) == 0 ? Edit::kFormat : Edit::kNone;
    if (type == "VkImageLayout") return Edit::kLayout;
    if (type.starts_with("VkPipelineStageFlags")) return Edit::kStages;
    if (type == "VkAccessFlags" || type == "VkAccessFlags2") return Edit::kAccess;
    return type.starts_with("VkBufferUsageFlags") ? Edit::kBufferUsage : Edit::kNone;
  }

  struct CommandVisitor {
    ArgumentRewriter& rewriter;

    static constexpr bool wants(std::string_view owner, const proto::Member& member) {
      return editOf(owner, member.kind, member.type) != Edit::kNone;
    }

    template <class T>
    void enter(const proto::Message& message, T& value) const {
      constexpr size_t kType = proto::MembersOf<T>::kIndex;
      constexpr bool kStruct = proto::MembersOf<T>::kName.starts_with("Vk");  // a call has no row
      if (kStruct && rewriter.takesNoRewrite_[kType] == 0) rewriter.rewriteWhole(kType, message, &value);
    }
    void chain(VkBaseOutStructure& owner) const { rewriter.rewriteChain(owner); }

    template <class Owner, size_t I, class T>
    void number(const proto::Field& /*field*/, T& value) const {
      constexpr proto::Member kMember = proto::MembersOf<Owner>::kMembers[I];
      constexpr Edit kEdit = editOf(proto::MembersOf<Owner>::kName, kMember.kind, kMember.type);
      constexpr size_t kSize = sizeof(T);
      rewriter.editAt(&value, kSize, kEdit);
    }
  };

  // What there is to do in one kind of struct or call.
  struct Recipe {
    std::span<const Rewrites::Handler> rewrites;
    std::vector<std::pair<const proto::Field*, Edit>> edits;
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
  void rewriteWhole(size_t type, const proto::Message& message, void* value);
  void shortenChain(VkBaseOutStructure& owner);
  void rewriteChain(VkBaseOutStructure& owner);
  [[nodiscard]] uint64_t handleOf(const Object& object) const;  // of one that the replayer stands in for

  void editAt(void* value, size_t size, Edit edit) const {
    if (const uint64_t captured = proto::loadBits(value, size)) proto::storeBits(value, size, edited(edit, captured));
  }

  [[nodiscard]] uint64_t edited(Edit edit, uint64_t value) const {
    switch (edit) {
      case Edit::kHandle: {
        const Object& object = *proto::handleFrom<Object*>(value);
        return object.driver ? proto::handleValue(object.driver.get()) : handleOf(object);
      }
      case Edit::kFormat:
        return plan_.formats.formatFor(static_cast<VkFormat>(value));
      case Edit::kLayout: {
        const bool presents = value == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR || value == VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR;
        return presents ? uint64_t{kPresentLayout} : value;
      }
      case Edit::kStages:
        return (value & ~absent_.stages) != 0 ? value & ~absent_.stages : uint64_t{VK_PIPELINE_STAGE_ALL_COMMANDS_BIT};
      case Edit::kAccess:
        return value & ~absent_.access;
      case Edit::kBufferUsage:
        return (value & ~absent_.bufferUsage) != 0 ? value & ~absent_.bufferUsage
                                                   : uint64_t{VK_BUFFER_USAGE_TRANSFER_DST_BIT};
      default:
        return value;
    }
  }

  VkDevice device_;
  const DevicePlan& plan_;
  const Rewrites& rewrites_;
  Absent absent_;
  uint32_t queueFamily_ = 0;
  std::unordered_map<const proto::Message*, Recipe> recipes_;
  std::vector<uint8_t> takesNoRewrite_;  // by MembersOf::kIndex: known to have no row in `rewrites_`
};

}  // namespace pushtrace::replay::pixels
