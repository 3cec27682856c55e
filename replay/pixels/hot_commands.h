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
                            gpu_.session.offered.limits().maxPushConstantsSize)) {}

  // Returns whether it has recorded the command.
  bool record(const proto::Call& call) {
    if (step_.recording == nullptr || step_.recording->ended) return false;
    switch (call.id) {
      case proto::CallId::kCmdPushConstants:
        return recordAs<args::CmdPushConstants>(call);
      case proto::CallId::kCmdDraw:
        return recordAs<args::CmdDraw>(call);
      case proto::CallId::kCmdDrawIndexed:
        return recordAs<args::CmdDrawIndexed>(call);
      default:
        return false;
    }
  }

 private:
  template <class Args>
  [[gnu::always_inline]] bool recordAs(const proto::Call& call) {
    static const proto::CallInfo* const kInfo = proto::findCall(Args::kId);
    step_.info = kInfo;
    Args arguments{step_.recording->commands.get()};
    const uint8_t* end = call.arguments.data() + call.arguments.size();
    proto::flat::Reader reader{call.arguments.data(), end, kInfo->arguments->fields.data(), *step_.decoder};
    if (!Args::visitFlat(arguments, reader) || reader.at != end || !prepare(arguments)) return false;
    if constexpr (Args::kDraw) ++step_.recording->draws;
    gpu_.call(arguments);
    return true;
  }

  bool prepare(args::CmdPushConstants& push) const {
    push.layout = driverHandle<VkPipelineLayout>(objectOf(push.layout));
    return push.layout != VK_NULL_HANDLE && push.pValues != nullptr && uint64_t{push.offset} + push.size <= pushLimit_;
  }
  static bool prepare(const args::CmdDraw& /*draw*/) { return true; }
  [[nodiscard]] bool prepare(const args::CmdDrawIndexed& draw) const {
    return uint64_t{draw.firstIndex} + draw.indexCount <= step_.recording->indexCount;
  }

  Step& step_;
  Gpu& gpu_;
  uint32_t pushLimit_;
};

}  // namespace pushtrace::replay::pixels
