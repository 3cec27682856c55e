// Runs every check of the rule table beside the simulator.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "analyze/rules/checks.h"

namespace pushtrace::analyze {

class Checker final : public Observer {
 public:
  Checker(const IntervalSet& frames, Findings& findings);

  bool wants(const Position& start, const Totals& /*totals*/) override {
    return active_ = frames_.contains(start.frame);
  }
  void onPush(const Write& write) override;
  void onUnreadPush(const Write& write) override;
  void onDraw(const Draw& draw) override;
  void onLeave(const Recording& /*recording*/, uint32_t /*depth*/) override { usage_.noteEndOfCommandBuffer(); }

  // Runs the checks that need the whole trace.
  Context finish(const Model& model, const std::optional<PortableLimit>& askedLimit);

 private:
  struct LatestDrawn {
    const Pipeline* pipeline = nullptr;
    PipelineUsage* usage = nullptr;
    std::span<const std::unique_ptr<Watcher>> watchers;
  };

  void turnToPipelineOf(const Draw& draw);
  void judgeHazards(const Draw& draw);
  void startWatching(const Pipeline& pipeline);

  const IntervalSet& frames_;
  Findings& findings_;
  std::vector<const Check*> checks_;
  std::vector<std::optional<Watchers>> watchers_;  // by Pipeline::index
  Usage usage_;
  LatestDrawn latest_;
  bool active_ = true;
};

}  // namespace pushtrace::analyze
