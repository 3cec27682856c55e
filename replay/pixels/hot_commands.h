// A short cut for pushes and plain draws, which are nearly all of a large trace.
#pragma once

#include "proto/codec/flat.h"
#include "replay/pixels/gpu.h"

namespace pushtrace::replay::pixels {

// It takes only commands in the layer's fixed layout that pass every check. It leaves anything else, and so every
// error message, to the general path.
class HotCommands {
 public:
  explicit HotCommands(Step& step)
      : step_(step),
        gpu_(gpuOf(step)),
        pushLimit_(std::min(step.device->properties.limits.maxPushConstantsSize,
                            gpu_.session.offered.limits().maxPushConstantsSize)) {
    follow();
  }

  // Returns whether it has recorded the command.
  [[gnu::always_inline]] bool record(const proto::Call& call) {
    if (commands_ == VK_NULL_HANDLE) return false;
    if (call.id == args::CmdPushConstants::kId) return recordAs<args::CmdPushConstants>(call, *push_);
    if (call.id == args::CmdDrawIndexed::kId) return recordAs<args::CmdDrawIndexed>(call, *drawIndexed_);
    return call.id == args::CmdDraw::kId && recordAs<args::CmdDraw>(call, *draw_);
  }

  // Whether it has recorded the last two commands, and they were a push and a draw.
  [[nodiscard]] bool pushedAndDrew() const { return streak_ == Streak::kPushAndDraw; }

  // The latest push with other values, which passes the same checks.
  [[gnu::always_inline]] void pushAgain(const void* values) {
    step_.info = push_;
    latestPush_.pValues = values;
    gpu_.call(latestPush_);
  }

  // To be called after each command that took the general path, which may have begun or ended a recording.
  void follow() {
    streak_ = Streak::kNone;
    const Recording* recording = step_.recording;
    commands_ = recording != nullptr && !recording->ended ? recording->commands.get() : VK_NULL_HANDLE;
    if (commands_ == VK_NULL_HANDLE || recording->stamp != stamp_) capturedLayout_ = layout_ = VK_NULL_HANDLE;
    if (recording != nullptr) stamp_ = recording->stamp;
  }

 private:
  enum class Streak : uint8_t { kNone, kPush, kPushAndDraw };

  template <class Args>
  [[gnu::always_inline]] bool recordAs(const proto::Call& call, const proto::CallInfo& info) {
    step_.info = &info;
    Args arguments{commands_};
    const uint8_t* end = call.arguments.data() + call.arguments.size();
    proto::flat::Reader reader{call.arguments.data(), end, info.arguments->fields.data(), unresolved_};
    if (!Args::visitFlat(arguments, reader) || reader.at != end || !prepare(arguments)) return false;
    if constexpr (Args::kDraw) {
      ++step_.recording->draws;
      streak_ = streak_ == Streak::kPush ? Streak::kPushAndDraw : Streak::kNone;
    } else {
      latestPush_ = arguments;
      streak_ = Streak::kPush;
    }
    gpu_.call(arguments);
    return true;
  }

  [[gnu::always_inline]] bool prepare(args::CmdPushConstants& push) {
    if (push.layout != capturedLayout_) {
      const proto::Field& field = push_->arguments->fields.front();
      layout_ =
          driverHandle<VkPipelineLayout>(objectOf(step_.decoder->resolve(field, proto::handleValue(push.layout))));
      capturedLayout_ = push.layout;
    }
    push.layout = layout_;
    return layout_ != VK_NULL_HANDLE && push.pValues != nullptr && uint64_t{push.offset} + push.size <= pushLimit_;
  }
  static bool prepare(const args::CmdDraw& /*draw*/) { return true; }
  [[nodiscard]] bool prepare(const args::CmdDrawIndexed& draw) const {
    return uint64_t{draw.firstIndex} + draw.indexCount <= step_.recording->indexCount;
  }

  Step& step_;
  Gpu& gpu_;
  uint32_t pushLimit_;
  const proto::CallInfo* push_ = proto::findCall(args::CmdPushConstants::kId);
  const proto::CallInfo* draw_ = proto::findCall(args::CmdDraw::kId);
  const proto::CallInfo* drawIndexed_ = proto::findCall(args::CmdDrawIndexed::kId);
  VkCommandBuffer commands_ = VK_NULL_HANDLE;  // null outside a recording
  uint64_t stamp_ = 0;
  Streak streak_ = Streak::kNone;
  args::CmdPushConstants latestPush_{};
  VkPipelineLayout capturedLayout_ = VK_NULL_HANDLE;  // of the latest push, which the recording already owns
  VkPipelineLayout layout_ = VK_NULL_HANDLE;
  proto::Decoder unresolved_;  // leaves handles as they were captured
};

}  // namespace pushtrace::replay::pixels
