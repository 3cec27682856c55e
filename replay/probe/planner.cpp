#include "replay/probe/planner.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "analyze/simulator/values.h"
#include "proto/calls.h"

namespace pushtrace::replay::probing {
namespace {

using analyze::Pipeline;

// A script is played once it has reached one of these, but never in the middle of a primary.
constexpr size_t kBatchSteps = 1 << 14;
constexpr uint32_t kBatchCommandBuffers = 256;

// A primary cannot be cut in two without pushing its state again, so what lies past one of these is left out.
constexpr size_t kMaxSteps = 1 << 21;
constexpr size_t kMaxScriptBytes = size_t{256} << 20;
constexpr uint32_t kMaxCommandBuffers = 1 << 15;

bool isGenerated(proto::CallId call) {
  return call == proto::CallId::kCmdExecuteGeneratedCommandsEXT ||
         call == proto::CallId::kCmdExecuteGeneratedCommandsNV;
}

bool hasValues(const analyze::Bank& bank) {
  return std::ranges::any_of(bank, [](const analyze::Run& run) { return run.write != nullptr; });
}

uint32_t rivalOf(const ExpectedWord& word, const analyze::Bank& shared, const analyze::Write& own) {
  const analyze::Write* other = analyze::runAt(shared, word.offset).write;
  if (other == nullptr || other == &own) return 0;
  return analyze::bitsAt(shared, {word.offset, word.offset + kWordBytes}) == word.value ? 0 : other->call->index + 1;
}

// Shader objects can be bound in combinations that no pipeline could have.
bool drawable(VkShaderStageFlags stages) {
  if (stages == VK_SHADER_STAGE_COMPUTE_BIT) return true;
  if (stages & VK_SHADER_STAGE_MESH_BIT_EXT) return (stages & ~(kMeshStages | VK_SHADER_STAGE_FRAGMENT_BIT)) == 0;
  const VkShaderStageFlags tessellation = stages & kTessellationStages;
  return (stages & VK_SHADER_STAGE_VERTEX_BIT) != 0 && (stages & ~VK_SHADER_STAGE_ALL_GRAPHICS) == 0 &&
         (tessellation == 0 || tessellation == kTessellationStages);
}

}  // namespace

Planner::Planner(const Capabilities& device, Skips& skips, Play play)
    : device_(device), skips_(skips), play_(std::move(play)) {}

void Planner::flush() {
  if (!script_.steps.empty()) play_(script_);
  script_ = {};
}

// Why nothing at all is being sent just now. Once a primary is too long it stays so.
std::optional<Skip> Planner::halted() {
  const size_t bytes = script_.resultBytes + script_.values.size() + script_.words.size() * sizeof(ExpectedWord);
  tooLong_ = tooLong_ || script_.steps.size() > kMaxSteps || bytes > kMaxScriptBytes ||
             script_.commandBuffers > kMaxCommandBuffers;
  if (tooLong_) return Skip{Reason::kTooLong};
  if (unsentDepth_ > 0) return Skip{Reason::kNestedSecondary};
  return std::nullopt;
}

void Planner::forgetState() {
  firstLivePush_ = nextPush_;
  pipelines_ = {};
  shaderObjects_ = {};
}

void Planner::onEnter(const analyze::Recording& recording, uint32_t depth) {
  forgetState();
  if (depth > device_.secondaryDepth || (depth > 0 && halted())) {
    ++unsentDepth_;
  } else {
    passes_.enter(recording);
  }
}

void Planner::onLeave(const analyze::Recording& /*recording*/, uint32_t depth) {
  forgetState();
  if (unsentDepth_ > 0) {
    --unsentDepth_;
    return;
  }
  passes_.leave();
  if (depth > 0) return;
  if (tooLong_ || script_.steps.size() >= kBatchSteps || script_.commandBuffers >= kBatchCommandBuffers) flush();
  tooLong_ = false;
}

void Planner::onLoss(analyze::Loss loss) {
  const bool multiview = loss == analyze::Loss::kMultiviewSubpass || loss == analyze::Loss::kMultiviewRendering;
  if (multiview && !halted()) passes_.beginMultiview();
}

void Planner::onMultiviewEnd() {
  if (!halted()) passes_.endMultiview();
}

std::optional<Skip> Planner::objectTo(const analyze::PushCall& call) const {
  if (call.generated()) return Skip{Reason::kGeneratedCommands};
  if (call.nvBank != 0) return Skip{Reason::kBanks};
  if (const auto objection = programs_.objectTo(call.layout, call.valid() ? call.range.bytes().end : 0))
    return objection;
  if (!call.valid() || !call.hasValues) return Skip{Reason::kInvalidCall};
  if (device_.legalMask(call.range.stages) != 0) return std::nullopt;
  if (call.range.stages & stagesOf(BindPoint::kRayTracing)) return Skip{Reason::kRayTracing};
  return Skip{Reason::kStage, call.range.stages};
}

bool Planner::sent(const analyze::Write* write) const {
  return write != nullptr && write->push >= firstLivePush_ && !objectTo(*write->call);
}

void Planner::onPush(const analyze::Write& write) {
  if (!write.call->generated()) nextPush_ = write.push + 1;
  std::optional<Skip> objection = halted();
  if (!objection) objection = objectTo(*write.call);
  if (objection) return skips_.add(Skipped::kPush, *objection, nextDraw_);
  passes_.beforeState();
  script_.steps.emplace_back(step::Push{write.call, static_cast<uint32_t>(script_.values.size())});
  script_.values.insert(script_.values.end(), write.values.begin(), write.values.end());
}

void Planner::bind(Bound& bound, const Pipeline* original) {
  const Bound before = std::exchange(bound, {});
  const Programs::Choice choice = programs_.choose(original);
  if (const auto objection = halted()) return skips_.add(Skipped::kBind, *objection, nextDraw_);
  if (choice.program == nullptr) return skips_.add(Skipped::kBind, choice.whyNot, nextDraw_);

  const bool sameStandIn = before.original != nullptr && programs_.choose(before.original).program == choice.program;
  const bool twin = sameStandIn && (before.program->twin == (before.original == original));
  passes_.beforeState();
  bound = {original, programs_.vary(choice.program, false, twin), script_.steps.size()};
  script_.steps.emplace_back(step::Bind{bound.program});
}

void Planner::onBindPipeline(BindPoint bindPoint, const Pipeline* pipeline) {
  for (unsigned i = 0; i < kStageCount; ++i) {
    if (stagesOf(bindPoint) >> i & 1U) shaderObjects_[i] = {};
  }
  const bool fits =
      pipeline != nullptr && pipeline->bindPoint == bindPoint && pipeline->kind != Pipeline::Kind::kShaderObject;
  bind(pipelines_[static_cast<size_t>(bindPoint)], fits ? pipeline : nullptr);
}

void Planner::onBindShader(VkShaderStageFlags stage, const Pipeline* shaderObject) {
  pipelines_[static_cast<size_t>(bindPointOf(stage))] = {};
  Bound& bound = shaderObjects_[stageIndex(stage)];
  if (shaderObject != nullptr) {
    const bool fits = shaderObject->kind == Pipeline::Kind::kShaderObject && shaderObject->stages == stage;
    bind(bound, fits ? shaderObject : nullptr);
    if (bound.program != nullptr) return;
  }
  // Also where the new shader cannot be sent, since the one before it must not run in its place.
  bound = {};
  if (!device_.shaderObjects || (device_.stages & stage) == 0 || halted()) return;
  passes_.beforeState();
  script_.steps.emplace_back(step::UnbindShader{stage});
}

void Planner::onDraw(const analyze::Draw& draw) {
  nextDraw_ = draw.index + 1;
  if (const auto objection = plan(draw)) skips_.add(Skipped::kDraw, *objection, draw.index);
}

std::optional<Skip> Planner::plan(const analyze::Draw& draw) {
  if (const auto objection = halted()) return objection;
  if (isGenerated(draw.call)) return Skip{Reason::kGeneratedCommands};
  if (draw.pipeline == nullptr) return Skip{Reason::kUnknownShaders};
  if (const auto objection = gatherBinds(*draw.pipeline)) return objection;

  VkShaderStageFlags stages = 0;
  uint32_t slotBytes = 0;
  for (const Bound* bound : drawBinds_) {
    if (bound->program->layout != drawBinds_.front()->program->layout) return Skip{Reason::kInvalidCall};
    stages |= bound->program->stages();
    slotBytes = std::max(slotBytes, bound->program->slotBytes());
  }
  if (!drawable(stages)) {
    const VkShaderStageFlags lacking = draw.pipeline->stages & ~stages;
    return lacking != 0 ? Skip{Reason::kStage, lacking} : Skip{Reason::kInvalidCall};
  }
  if (const auto objection = passes_.objectTo(stages)) return objection;
  const bool pushData = drawBinds_.front()->program->layout->pushData;
  if ((pushData || !device_.maintenance4) && readsUnsentWord(draw))
    return Skip{pushData ? Reason::kUnpushedData : Reason::kUndefinedRead};
  // The probe's own bind of its results would void what the trace has just pushed for the other world.
  if (slotBytes > 0 && hasValues(draw.state->storage({!pushData}).sharedBank())) return Skip{Reason::kOtherWorld};
  if (!settleVariants(stages)) return Skip{Reason::kInvalidCall};

  if (stages == VK_SHADER_STAGE_COMPUTE_BIT) {
    passes_.beforeDispatch();
  } else {
    passes_.beforeDraw();
  }
  const uint32_t slot = script_.resultBytes;
  script_.steps.emplace_back(step::Draw{slotBytes > 0 ? drawBinds_.front()->program->layout : nullptr, slot, stages});
  script_.resultBytes += (slotBytes + device_.slotAlignment - 1) / device_.slotAlignment * device_.slotAlignment;
  ++script_.draws;
  for (const analyze::Shader& shader : draw.pipeline->shaders) {
    if (!shader.reads.empty()) expect(draw, shader, slot);
  }
  return std::nullopt;
}

std::optional<Skip> Planner::gatherBinds(const Pipeline& pipeline) {
  drawBinds_.clear();
  if (pipeline.kind == Pipeline::Kind::kPipeline || pipeline.kind == Pipeline::Kind::kLibrary) {
    return gatherBind(pipelines_[static_cast<size_t>(pipeline.bindPoint)], pipeline);
  }
  const Pipeline* const self = &pipeline;
  const bool single = pipeline.kind == Pipeline::Kind::kShaderObject;
  for (const Pipeline* part : single ? std::span(&self, 1) : std::span(pipeline.parts)) {
    if (part->stages == 0) return Skip{Reason::kUnknownShaders};
    const auto objection = gatherBind(shaderObjects_[stageIndex(part->stages)], *part);
    if (objection && objection->reason != Reason::kStage) return objection;
  }
  return std::nullopt;
}

std::optional<Skip> Planner::gatherBind(Bound& bound, const Pipeline& original) {
  if (bound.original == &original) {
    drawBinds_.push_back(&bound);
    return std::nullopt;
  }
  const Programs::Choice choice = programs_.choose(&original);
  if (choice.program == nullptr) return choice.whyNot;
  return Skip{original.device->inheritsState ? Reason::kInheritedState : Reason::kInvalidCall};
}

bool Planner::readsUnsentWord(const analyze::Draw& draw) const {
  for (const Bound* bound : drawBinds_) {
    const analyze::Storage& storage = draw.state->storage({bound->program->layout->pushData});
    for (const StandIn& shader : bound->program->shaders) {
      for (const uint32_t offset : shader.offsets) {
        const analyze::Write* write = analyze::runAt(storage.bank(shader.stage), offset).write;
        if (!sent(write) || write->call->layout != bound->program->layout) return true;
      }
    }
  }
  return false;
}

// Rewrites the binds that this draw is the first to use. False if an earlier draw needed the other variant.
bool Planner::settleVariants(VkShaderStageFlags stages) {
  for (Bound* bound : drawBinds_) {
    const Program* program = bound->program;
    const bool variant = program->shaderObject ? program->stages() == VK_SHADER_STAGE_MESH_BIT_EXT &&
                                                     (stages & VK_SHADER_STAGE_TASK_BIT_EXT)
                                               : passes_.multiview();
    if (bound->drawn && program->variant != variant) return false;
    bound->drawn = true;
    bound->program = programs_.vary(program, variant, program->twin);
    script_.steps[bound->step] = step::Bind{bound->program};
  }
  return true;
}

void Planner::expect(const analyze::Draw& draw, const analyze::Shader& shader, uint32_t slot) {
  const StandIn* standIn = nullptr;
  for (const Bound* bound : drawBinds_) {
    for (const StandIn& candidate : bound->program->shaders) {
      if (candidate.stage == shader.stage && !candidate.offsets.empty()) standIn = &candidate;
    }
  }
  if (standIn == nullptr) return skips_.add(Skipped::kShader, {Reason::kStage, shader.stage}, draw.index);

  const auto firstWord = static_cast<uint32_t>(script_.words.size());
  std::optional<Skip> gap;
  auto run = draw.state->bank(shader).begin();
  for (const uint32_t offset : standIn->offsets) {
    while (run->bytes.end <= offset) ++run;
    const analyze::Write* write = run->write;
    if (write == nullptr || write->call->layout != shader.layout) continue;  // the rules promise no value
    // A run that ends inside the word borders on a misaligned push, which was not sent.
    if (!sent(write) || run->bytes.end < offset + kWordBytes) {
      gap = Skip{write->push < firstLivePush_ ? Reason::kInheritedState : Reason::kPushNotSent};
      continue;
    }
    ExpectedWord& word = script_.words.emplace_back(ExpectedWord{offset});
    std::memcpy(&word.value, write->valuesOf({offset, offset + kWordBytes}).data(), kWordBytes);
    word.rival = rivalOf(word, draw.state->storage(shader.space).sharedBank(), *write);
  }
  if (gap) skips_.add(Skipped::kShader, *gap, draw.index);
  const auto wordCount = static_cast<uint32_t>(script_.words.size()) - firstWord;
  if (wordCount == 0) return;
  script_.expectations.push_back(
      {draw.index, draw.frame, draw.pipeline, &shader, slot + standIn->area, firstWord, wordCount, draw.suspect});
}

}  // namespace pushtrace::replay::probing
