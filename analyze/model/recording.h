// A command buffer's recording, cut down to what bears on push constants, with every handle resolved.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "analyze/model/objects.h"
#include "proto/codec/schema.h"
#include "proto/wire/wire.h"

namespace pushtrace::analyze {

struct Recording;

// Why a byte has no value.
enum class Loss : uint8_t {
  kNeverPushed,
  kSecondaryStart,
  kAfterSecondaries,
  kMultiviewSubpass,
  kMultiviewRendering,  // vkCmdBeginRendering with a view mask, on which the specification is unclear
  kGeneratedCommands,
  kVoidedByHeapCommand,    // push constants
  kVoidedByLayoutCommand,  // push data
};

struct Operation {
  enum class Kind : uint8_t {
    kPush,
    kBindPipeline,
    kBindShader,
    kBindSets,
    kDraw,
    kDrawUnknownShaders,  // generated commands that choose their own, or a vendor's own bind point
    kDrawWithoutShaders,
    kUnknownCommand,  // it may have changed anything
    kLose,
    kLoseBindPoint,
    kEndMultiview,
    kExecute,
    kBeginLabel,
    kEndLabel,
    kSkip,  // a trimmed trace has left out `data` draws and `skippedPushes` pushes
  };

  Kind kind = Kind::kDraw;
  BindPoint bindPoint = BindPoint::kGraphics;  // binds and draws
  // A push's site, a draw's CallId, kBindShader's stage, the first set bound, a Loss, a label's length.
  uint16_t detail = 0;
  // Where its values or label start in Recording::data, the number of sets bound, the CallId that voids, a draw's site.
  uint32_t data = 0;
  union {
    const PushCall* push = nullptr;  // kPush; for kLose what is lost, or null for everything
    const Layout* layout;            // kBindSets; null if it is not known
    const Pipeline* pipeline;        // binds; null unbinds, and stands for an unknown handle
    const Recording* secondary;      // kExecute; null if the trace holds no finished recording of it
    uint64_t skippedPushes;
  };
};

// What executing a recording once comes to, secondaries included. The counts saturate.
struct Totals {
  uint64_t operations = 0;
  uint64_t draws = 0;
  uint64_t pushes = 0;
  // Of those, the ones that only take up their numbers.
  uint64_t skippedDraws = 0;
  uint64_t skippedPushes = 0;
};

// Never changes once it has ended.
struct Recording {
  uint64_t commandBuffer = 0;
  uint64_t serial = 0;  // differs for each vkBeginCommandBuffer in the trace
  const Device* device = nullptr;
  bool ended = false;
  std::vector<Operation> operations;
  proto::Buffer data;
  std::vector<std::shared_ptr<const Recording>> secondaries;  // keeps those in `operations` alive
  Totals totals;
  uint32_t depth = 0;                  // of the secondaries below it
  VkShaderStageFlags boundStages = 0;  // of every pipeline that it or a secondary binds

  // The values of PushCall::writtenBytes; empty if they are unknown.
  [[nodiscard]] std::span<const uint8_t> values(const Operation& operation) const {
    return {data.bytes().data() + operation.data, operation.push->valueBytes};
  }
  [[nodiscard]] std::string_view label(const Operation& operation) const {
    return {reinterpret_cast<const char*>(data.bytes().data()) + operation.data, operation.detail};
  }
};

// One call of vkQueueSubmit or vkQueueSubmit2.
struct Submission {
  uint64_t queue = 0;
  std::span<const std::string> labels;  // the queue's open debug labels; valid until the model's objects change
  std::vector<std::shared_ptr<const Recording>> recordings;
};

}  // namespace pushtrace::analyze
