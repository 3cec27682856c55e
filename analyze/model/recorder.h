// Turns the commands of one command buffer into operations.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "analyze/model/layout_store.h"
#include "analyze/model/recording.h"
#include "proto/calls.h"
#include "proto/codec/decoder.h"
#include "proto/trace/call_cursor.h"

namespace pushtrace::analyze {

struct CommandBuffer {
  struct Storage : Recording {
    explicit Storage(Budget& budget) : charge(budget) {}
    Charge charge;
    size_t mostData = 0;  // `data` keeps its memory from one recording to the next
  };

  uint64_t handle = 0;
  uint64_t pool = 0;
  const DeviceHandles* handles = nullptr;
  std::shared_ptr<Storage> recording;  // the latest; primaries may keep earlier ones alive
  bool inMultiviewPass = false;
};

class Recorder {
 public:
  // Gives null if the command buffer has no finished recording.
  using FindSecondary = std::function<std::shared_ptr<const Recording>(uint64_t commandBuffer)>;

  Recorder(Budget& budget, LayoutStore& layouts, FindSecondary findSecondary);

  void record(CommandBuffer& buffer, proto::ByteSpan commands);
  void record(CommandBuffer& buffer, const proto::Call& call);

  // Call it when a layout's handle may have changed its meaning.
  void forgetLayouts() { ++generation_; }
  [[nodiscard]] uint64_t recordedOperations() const { return recorded_; }

 private:
  struct RecentPush {
    const DeviceHandles* handles = nullptr;
    uint64_t generation = 0;
    VkPipelineLayout layout = VK_NULL_HANDLE;
    PushCall* call = nullptr;

    [[nodiscard]] bool matches(const CommandBuffer& buffer, uint64_t now, const proto::args::CmdPushConstants& pushed,
                               PushCall::Source source) const;
  };

  enum class Taken : uint8_t { kFlatPush, kDraw, kOther };

  Taken take(CommandBuffer& buffer, const proto::Call& call);
  void repeat(CommandBuffer& buffer, const proto::Repeats& repeats);
  void takeRare(CommandBuffer& buffer, const proto::Call& call);
  void begin(CommandBuffer& buffer);
  void account(CommandBuffer& buffer);
  void grow(CommandBuffer& buffer);
  Operation& start(CommandBuffer& buffer, Operation::Kind kind);
  void append(CommandBuffer& buffer, const Operation& operation);
  void push(CommandBuffer& buffer, const proto::args::CmdPushConstants& pushed, PushCall::Source source,
            const void* chain);
  void findPush(const CommandBuffer& buffer, const proto::args::CmdPushConstants& pushed, PushCall::Source source,
                const void* chain);
  void bindPipeline(CommandBuffer& buffer, VkPipelineBindPoint bindPoint, const Pipeline* pipeline);
  void bindShaders(CommandBuffer& buffer, const proto::Call& call);
  void execute(CommandBuffer& buffer, const proto::Call& call);
  void beginPass(CommandBuffer& buffer, const VkRenderPassBeginInfo* info);
  void lose(CommandBuffer& buffer, Loss loss, const PushCall* what = nullptr);
  void beginLabel(CommandBuffer& buffer, const char* name);
  void generate(CommandBuffer& buffer, proto::CallId id, const GeneratedCommands* commands);

  Budget& budget_;
  LayoutStore& layouts_;
  FindSecondary findSecondary_;
  proto::Decoder decoder_;
  std::vector<std::optional<BindPoint>> drawBindPoints_;  // by CallId; none for other calls
  const proto::Field* pushFields_;
  std::array<RecentPush, 64> recentPushes_{};
  RecentPush lastPush_;
  uint64_t generation_ = 0;
  uint64_t serial_ = 0;
  uint64_t recorded_ = 0;
};

}  // namespace pushtrace::analyze
