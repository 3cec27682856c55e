// Turns the commands of one command buffer into operations.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "analyze/model/layout_store.h"
#include "analyze/model/push_cache.h"
#include "analyze/model/recording.h"
#include "proto/calls.h"
#include "proto/codec/decoder.h"

namespace pushtrace::analyze {

struct CommandBuffer {
  struct Storage : Recording {
    explicit Storage(Budget& budget) : charge(budget) {}
    Charge charge;
    size_t counted = 0;   // of its operations, those that are in the totals
    size_t mostData = 0;  // `data` keeps its memory from one recording to the next
  };

  uint64_t handle = 0;
  uint64_t pool = 0;
  const DeviceHandles* handles = nullptr;
  std::shared_ptr<Storage> recording;  // the latest; primaries may keep earlier ones alive
  bool open = false;                   // it has begun, and not ended
  bool inMultiviewPass = false;
  uint16_t pushSite = 0;
  uint32_t drawSite = 0;
  std::optional<bool> usesHeaps;  // which kind of state its latest such command set
};

class RecordingBuilder {
 public:
  // Gives null if the command buffer has no finished recording.
  using FindSecondary = std::function<std::shared_ptr<const Recording>(uint64_t commandBuffer)>;

  // It adds to `unknownCommands` the names of those that it meets.
  RecordingBuilder(Budget& budget, LayoutStore& layouts, std::vector<std::string>& unknownCommands,
                   FindSecondary findSecondary);

  void record(CommandBuffer& buffer, proto::ByteSpan commands);
  void record(CommandBuffer& buffer, const proto::Call& call);

  // Call it when a layout's handle may have changed its meaning.
  void forgetLayouts() { pushes_.clear(); }
  [[nodiscard]] uint64_t recordedOperations() const { return recorded_; }

 private:
  // The first three are draws, by BindPoint.
  enum class Treatment : uint8_t { kGraphics, kCompute, kRayTracing, kPush, kIgnore, kFrequent, kOther };

  void take(CommandBuffer& buffer, const proto::Call& call);
  // These take the call by value, so that the loop over all commands can keep it in registers.
  void takeFrequent(CommandBuffer& buffer, proto::CallId id, proto::ByteSpan arguments);
  void takeOther(CommandBuffer& buffer, proto::CallId id, proto::ByteSpan arguments);
  void decodePush(CommandBuffer& buffer, proto::CallId id, proto::ByteSpan encoded);
  void takePassCommand(CommandBuffer& buffer, const proto::Call& call);
  void takeSetCommand(CommandBuffer& buffer, const proto::Call& call);
  std::shared_ptr<CommandBuffer::Storage> replaceStorage(std::shared_ptr<CommandBuffer::Storage> inUse);
  void begin(CommandBuffer& buffer);
  void account(CommandBuffer& buffer);
  void grow(CommandBuffer& buffer);
  void append(CommandBuffer& buffer, const Operation& operation);
  void useStateOf(CommandBuffer& buffer, proto::CallId id, bool heaps);
  void push(CommandBuffer& buffer, PushCall& call, const void* values);
  void bindSets(CommandBuffer& buffer, VkShaderStageFlags stages, const Layout* layout, uint32_t first, uint32_t count);
  void takeUnknown(CommandBuffer& buffer, const proto::args::CmdUnknown& unknown);
  void bindPipeline(CommandBuffer& buffer, VkPipelineBindPoint bindPoint, const Pipeline* pipeline);
  void bindShaders(CommandBuffer& buffer, const proto::Call& call);
  void execute(CommandBuffer& buffer, const proto::Call& call);
  void beginPass(CommandBuffer& buffer, const VkRenderPassBeginInfo* info);
  void lose(CommandBuffer& buffer, Loss loss, const PushCall* what = nullptr);
  void beginLabel(CommandBuffer& buffer, const char* name);
  void generate(CommandBuffer& buffer, proto::CallId id, const GeneratedCommands* commands);

  Budget& budget_;
  LayoutStore& layouts_;
  std::vector<std::string>& unknownCommands_;
  FindSecondary findSecondary_;
  proto::Decoder decoder_;
  std::array<Treatment, proto::kCallIdEnd> treatments_{};
  PushCache pushes_;
  std::vector<std::shared_ptr<CommandBuffer::Storage>> waiting_;
  uint64_t serial_ = 0;
  uint64_t recorded_ = 0;
};

}  // namespace pushtrace::analyze
