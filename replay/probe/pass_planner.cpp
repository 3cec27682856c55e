#include "replay/probe/pass_planner.h"

#include <algorithm>

namespace pushtrace::replay::probing {
namespace {

bool beginsMultiview(const analyze::Operation& operation) {
  return operation.kind == analyze::Operation::Kind::kLose &&
         operation.detail == static_cast<uint16_t>(analyze::Loss::kMultiviewRendering);
}

// Whether a secondary can run inside its parent's render pass, as those of games nearly always do.
bool onlyDraws(const analyze::Recording& recording) {
  return recording.boundStages != 0 && (recording.boundStages & ~kGraphicsStages) == 0 &&
         std::none_of(recording.operations.begin(), recording.operations.end(), beginsMultiview);
}

}  // namespace

void PassPlanner::enter(const analyze::Recording& recording) {
  Level level;
  if (!levels_.empty()) {
    if (levels_.back().pass == Pass::kInherited || (onlyDraws(recording) && mayOpen())) {
      open(Pass::kForSecondaries);
      level = {Pass::kInherited, multiview()};
    } else {
      close();
    }
  }
  levels_.push_back(level);
  script_.steps.emplace_back(step::Enter{level.pass == Pass::kInherited, level.multiview});
  ++script_.commandBuffers;
}

void PassPlanner::leave() {
  close();
  levels_.pop_back();
  script_.steps.emplace_back(step::Leave{});
}

void PassPlanner::beginMultiview() {
  if (levels_.back().pass == Pass::kInherited) return;
  close();
  levels_.back().multiview = true;
  beforeState();
}

void PassPlanner::endMultiview() {
  if (levels_.back().pass == Pass::kInherited) return;
  close();
  levels_.back().multiview = false;
}

std::optional<Skip> PassPlanner::objectTo(VkShaderStageFlags stages) const {
  const bool inherited = levels_.back().pass == Pass::kInherited;
  if (stages == VK_SHADER_STAGE_COMPUTE_BIT) {
    if (inherited || multiview()) return Skip{Reason::kInvalidCall};
  } else if (multiview() && (stages & ~device_.multiviewStages) != 0) {
    return Skip{Reason::kMultiview};
  } else if (!inherited && !mayOpen()) {
    return Skip{Reason::kMixedSecondary};
  }
  return std::nullopt;
}

// A pass for secondaries takes no other command. Beginning a multiview pass anew loses the push constants, so it
// happens before the first push after those secondaries, which have lost them already, and not at the draw.
void PassPlanner::beforeState() {
  if (levels_.back().pass == Pass::kForSecondaries) close();
  if (multiview() && mayOpen()) open(Pass::kInline);
}

void PassPlanner::beforeDraw() { open(Pass::kInline); }

bool PassPlanner::mayOpen() const {
  return (levels_.size() == 1 || device_.dynamicRendering) && (!multiview() || device_.multiviewStages != 0);
}

void PassPlanner::open(Pass pass) {
  Level& level = levels_.back();
  if (level.pass == pass || level.pass == Pass::kInherited) return;
  close();
  level.pass = pass;
  script_.steps.emplace_back(step::BeginPass{level.multiview, pass == Pass::kForSecondaries});
}

void PassPlanner::close() {
  Level& level = levels_.back();
  if (level.pass == Pass::kNone || level.pass == Pass::kInherited) return;
  level.pass = Pass::kNone;
  script_.steps.emplace_back(step::EndPass{});
}

}  // namespace pushtrace::replay::probing
