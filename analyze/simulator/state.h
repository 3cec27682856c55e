// The push-constant state of a command buffer while it executes.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "analyze/model/model.h"
#include "analyze/simulator/bank.h"

namespace pushtrace::analyze {

// The numbers that the next draw and push get, and the current frame.
struct Position {
  uint64_t frame = 0;
  uint64_t draw = 0;
  uint64_t push = 0;
};

// Valid until the state takes its next operation.
struct Draw {
  uint64_t index = 0;
  uint64_t frame = 0;
  proto::CallId call{};
  BindPoint bindPoint = BindPoint::kGraphics;
  const Pipeline* pipeline = nullptr;  // null: none is bound, or generated commands choose the shaders
  bool suspect = false;                // false promises that nothing in hazards.h finds anything
  const State* state = nullptr;
};

// Told of everything in execution order.
class Observer {
 public:
  virtual ~Observer() = default;

  // Asked before each primary command buffer. If false, its draws and pushes are only counted,
  // unless the device lets state pass from one command buffer to the next.
  virtual bool wants(const Position& /*start*/, const Totals& /*totals*/) { return true; }

  virtual void onSubmit(const Submission& /*submission*/) {}
  virtual void onSubmitEnd() {}
  // Around each command buffer. `depth` is 0 for a primary. What a secondary loses at both ends is not in onLoss().
  virtual void onEnter(const Recording& /*recording*/, uint32_t /*depth*/) {}
  virtual void onLeave(const Recording& /*recording*/, uint32_t /*depth*/) {}
  virtual void onPush(const Write& /*write*/) {}  // those of generated commands too: see PushCall::source
  virtual void onBindPipeline(BindPoint /*bindPoint*/, const Pipeline* /*pipeline*/) {}
  virtual void onBindShader(VkShaderStageFlags /*stage*/, const Pipeline* /*shaderObject*/) {}
  virtual void onDraw(const Draw& /*draw*/) {}
  // Offers `count` more of the latest push and draw: the same calls, no hazard, and each push with new values.
  // If it returns true, they do not come one by one.
  virtual bool onRepeats(const Write& /*write*/, const Draw& /*draw*/, uint64_t /*count*/) { return false; }
  virtual void onLoss(Loss /*loss*/) {}
  virtual void onMultiviewEnd() {}                      // of the pass that began with a multiview loss
  virtual void onUnreadPush(const Write& /*write*/) {}  // the last of its bytes is gone, and no shader read any
  virtual void onFrameEnd(uint64_t /*frame*/) {}
};

class State {
 public:
  // A push, after its bytes may be gone.
  struct LatestPush {
    const PushCall* call = nullptr;
    uint64_t push = 0;
  };

  State(Model& model, Position& position, Observer& observer);
  State(const State&) = delete;
  State& operator=(const State&) = delete;

  // Unbinds everything and makes every byte undefined.
  void reset(Loss loss);
  // Saves work: until the next call, only the banks of these stages take pushes.
  void follow(VkShaderStageFlags stages) { followed_ = stages; }
  void setQueueLabels(std::span<const std::string> labels) { queueLabels_ = labels; }
  // Takes any operation but kExecute.
  void apply(const Recording& recording, const Operation& operation);
  // Applies operations up to the first kExecute, and returns the rest.
  std::span<const Operation> applyUntilExecute(const Recording& recording, std::span<const Operation> rest);

  [[nodiscard]] const Bank& bank(VkShaderStageFlags stage) const { return banks_[stageIndex(stage)]; }
  // What a driver with one bank for all stages holds.
  [[nodiscard]] const Bank& sharedBank() const { return shared_; }
  [[nodiscard]] const LatestPush& latestPush(VkShaderStageFlags stage) const { return latest_[stageIndex(stage)]; }
  [[nodiscard]] const Draw& latestDraw() const { return draw_; }
  // The open debug labels: "post/bloom".
  [[nodiscard]] std::string label() const;

 private:
  void applyRare(const Recording& recording, const Operation& operation);
  void push(const Recording& recording, const Operation& operation);
  std::span<const Operation> repeatPushesAndDraws(const Recording& recording, std::span<const Operation> rest);
  void repeatPushAndDraw(const Recording& recording, const Operation& push, const Operation& draw, bool redundant);
  void pushAnew(const Recording& recording, const Operation& operation);
  void fill(Write& write, const Recording& recording, const Operation& operation);
  [[nodiscard]] bool changesNothing(const Write& write) const;
  void assign(Bank& bank, Interval bytes, Write* write, Loss loss);
  void overwrite(Run& run, Write* write, Loss loss, bool keepDisplaced);
  void mergeRuns(Bank& bank, size_t first, size_t last);
  void release(Write* write);
  void lose(VkShaderStageFlags stages, Interval bytes, Loss loss);
  void bindPipeline(BindPoint bindPoint, const Pipeline* pipeline);
  void bindShader(VkShaderStageFlags stage, const Pipeline* shaderObject);
  void bindShaderSet();
  void beginLabel(std::string_view label);
  void beginDraw(const Operation& operation, const Pipeline* pipeline);
  void draw(const Operation& operation);
  bool read(const Shader& shader);
  bool readAgain(const Shader& shader, const Run& run);
  [[nodiscard]] bool sharedBankAgrees(const Run& run) const;
  void drawUnknown(const Operation& operation);

  Model& model_;
  Position& position_;
  Observer& observer_;
  VkShaderStageFlags followed_ = kSimulatedStages;
  std::array<Bank, kStageCount> banks_;
  Bank shared_;
  std::array<LatestPush, kStageCount> latest_{};
  Write* newest_ = nullptr;
  // The last operation was a draw without hazards that read only `newest_`, and was the first to.
  bool steady_ = false;
  std::array<const Pipeline*, kBindPointCount> bound_{};
  std::array<const Pipeline*, kStageCount> shaderObjects_{};
  bool shaderObjectsChanged_ = false;
  std::deque<Write> writes_;
  std::vector<Write*> spareWrites_;
  std::span<const std::string> queueLabels_;
  std::vector<std::string> labels_;
  uint64_t labelDepth_ = 0;
  Draw draw_;
};

}  // namespace pushtrace::analyze
