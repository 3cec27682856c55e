// Follows the simulator and writes scripts. Everything that decides what may reach the driver is here.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "analyze/simulator/state.h"
#include "replay/probe/pass_planner.h"
#include "replay/probe/script.h"

namespace pushtrace::replay::probing {

class Planner final : public analyze::Observer {
 public:
  using Play = std::function<void(const Script&)>;

  Planner(const Capabilities& device, Skips& skips, Play play);

  // Plays what has gathered since the last script.
  void flush();

  void onEnter(const analyze::Recording& recording, uint32_t depth) override;
  void onLeave(const analyze::Recording& recording, uint32_t depth) override;
  void onPush(const analyze::Write& write) override;
  void onBindPipeline(BindPoint bindPoint, const analyze::Pipeline* pipeline) override;
  void onBindShader(VkShaderStageFlags stage, const analyze::Pipeline* shaderObject) override;
  void onDraw(const analyze::Draw& draw) override;
  void onLoss(analyze::Loss loss) override;
  void onMultiviewEnd() override;

 private:
  // A bind that was sent in the open command buffer.
  struct Bound {
    const analyze::Pipeline* original = nullptr;
    const Program* program = nullptr;
    size_t step = 0;
    bool drawn = false;  // so its Program::variant is settled
  };

  std::optional<Skip> halted();
  void forgetState();
  void bind(Bound& bound, const analyze::Pipeline* original);
  [[nodiscard]] std::optional<Skip> objectTo(const analyze::PushCall& call) const;
  [[nodiscard]] bool sent(const analyze::Write* write) const;

  std::optional<Skip> plan(const analyze::Draw& draw);
  std::optional<Skip> gatherBinds(const analyze::Pipeline& pipeline);
  std::optional<Skip> gatherBind(Bound& bound, const analyze::Pipeline& original);
  [[nodiscard]] bool readsUnsentWord(const analyze::Draw& draw) const;
  bool settleVariants(VkShaderStageFlags stages);
  void expect(const analyze::Draw& draw, const analyze::Shader& shader, uint32_t slot);

  const Capabilities& device_;
  Skips& skips_;
  Play play_;
  Script script_;
  Programs programs_{device_};
  PassPlanner passes_{device_, script_};

  uint64_t nextDraw_ = 0;
  uint64_t nextPush_ = 0;
  uint64_t firstLivePush_ = 0;  // earlier ones were made in another command buffer, or before a secondary
  uint32_t unsentDepth_ = 0;    // how many of the open command buffers are being left out
  bool tooLong_ = false;
  std::array<Bound, kBindPointCount> pipelines_;
  std::array<Bound, kStageCount> shaderObjects_;
  std::vector<Bound*> drawBinds_;  // what the draw being planned uses
};

}  // namespace pushtrace::replay::probing
