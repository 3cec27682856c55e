// The push-constant state of a command buffer while it executes.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string>

#include "analyze/model/model.h"
#include "analyze/simulator/bindings.h"
#include "analyze/simulator/storage.h"

namespace pushtrace::analyze {

// The numbers that the next draw and push get, and the current frame.
struct Position {
  uint64_t frame = 0;
  uint64_t draw = 0;
  uint64_t push = 0;
};

// Why it is not known what a draw runs.
enum class UnknownShaders : uint8_t { kKnown, kNotBound, kChosenByDevice, kAfterUnknownCommand };

// Valid until the state takes its next operation.
struct Draw {
  uint64_t index = 0;
  uint64_t frame = 0;
  proto::CallId call{};
  BindPoint bindPoint = BindPoint::kGraphics;
  const Pipeline* pipeline = nullptr;  // null if it has no shaders, or they are unknown
  UnknownShaders unknown = UnknownShaders::kKnown;
  bool suspect = false;  // false promises that nothing in hazards.h finds anything
  const State* state = nullptr;
  uint32_t site = 0;
  const Write* source = nullptr;  // often one push gives the pipeline all that it reads; null promises nothing
};

// Told of everything in execution order.
class Observer {
 public:
  virtual ~Observer() = default;

  // Asked before each primary command buffer. If false, its draws and pushes are only counted,
  // unless the device lets state pass from one command buffer to the next.
  virtual bool wants(const Position& /*start*/, const Totals& /*totals*/) { return true; }

  // Around each command buffer. `depth` is 0 for a primary. What a secondary loses at both ends is not in onLoss().
  virtual void onEnter(const Recording& /*recording*/, uint32_t /*depth*/) {}
  virtual void onLeave(const Recording& /*recording*/, uint32_t /*depth*/) {}
  virtual void onPush(const Write& /*write*/) {}  // those of generated commands too: see PushCall::generated()
  virtual void onBindPipeline(BindPoint /*bindPoint*/, const Pipeline* /*pipeline*/) {}
  virtual void onBindShader(VkShaderStageFlags /*stage*/, const Pipeline* /*shaderObject*/) {}
  virtual void onDraw(const Draw& /*draw*/) {}
  virtual void onLoss(Loss /*loss*/) {}
  virtual void onMultiviewEnd() {}                      // of the pass that began with a multiview loss
  virtual void onUnreadPush(const Write& /*write*/) {}  // the last of its bytes is gone, and no shader read any
};

class State {
 public:
  State(Model& model, Position& position, Observer& observer);
  State(const State&) = delete;
  State& operator=(const State&) = delete;

  // Unbinds everything and makes every byte undefined.
  void reset(Loss loss);
  // Saves work: until the next call, only the banks of these stages take pushes.
  void follow(VkShaderStageFlags stages) { followed_ = stages; }
  void setQueueLabels(std::span<const std::string> labels) { labels_.setQueueLabels(labels); }
  // Of a kExecute it applies nothing: running the secondary is up to the caller.
  void apply(const Recording& recording, const Operation& operation);
  // Returns the operations from the first kExecute on.
  std::span<const Operation> applyUntilExecute(const Recording& recording, std::span<const Operation> rest);

  [[nodiscard]] const Storage& storage(Space space = {}) const { return storageOf(space); }
  // Where a shader takes its bytes from.
  [[nodiscard]] const Bank& bank(const Shader& shader) const { return storage(shader.space).bank(shader.stage); }
  // Of the push constants outside any NV bank.
  [[nodiscard]] const Bank& bank(VkShaderStageFlags stage) const { return storage().bank(stage); }
  // The push that wrote a byte for a shader that reads at the latest draw, or null.
  [[nodiscard]] const Write* writerOf(const Shader& shader, uint64_t offset) const {
    const Write* source = draw_.source;
    return source && source->call->writtenBytes.contains(offset) ? source : runAt(bank(shader), offset).write;
  }
  [[nodiscard]] const Bindings& bindings() const { return bindings_; }
  [[nodiscard]] const Draw& latestDraw() const { return draw_; }
  [[nodiscard]] std::string label() const { return labels_.text(); }

 private:
  void push(const Recording& recording, const Operation& operation, bool keepsValues);
  void draw(const Operation& operation);
  void lose(const Operation& operation);
  Push describePush(const Recording& recording, const Operation& operation);
  void describeDraw(const Operation& operation);
  void markAllRead(BindPoint bindPoint);

  Storage& storageOf(Space space) const {
    if (space.nvBank != 0) [[unlikely]] {
      return storageOfNvBank(space);
    }
    return space.pushData ? data_ : constants_;
  }
  Storage& storageOfNvBank(Space space) const;
  template <class Visit>
  void forEachStorage(Visit visit) {
    visit(constants_);
    visit(data_);
    for (auto& [index, storage] : nvBanks_) visit(storage);
  }

  Position& position_;
  Observer& observer_;
  VkShaderStageFlags followed_ = kSimulatedStages;
  mutable WritePool writes_;
  mutable Storage constants_{writes_, false, Loss::kNeverPushed};
  mutable Storage data_{writes_, true, Loss::kNeverPushed};
  // By Space::index(). One is made when it is first looked at, as if it had been there since the last reset.
  mutable std::map<size_t, Storage> nvBanks_;
  Loss latestReset_ = Loss::kNeverPushed;
  bool afterUnknownCommand_ = false;
  Bindings bindings_;
  Labels labels_;
  Draw draw_;
};

}  // namespace pushtrace::analyze
