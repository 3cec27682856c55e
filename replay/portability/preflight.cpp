#include "replay/portability/preflight.h"

#include <fmt/format.h>

#include <deque>
#include <optional>

#include "replay/pixels/calls.h"
#include "replay/portability/descriptor_pools.h"
#include "replay/portability/needs.h"
#include "replay/portability/queue_families.h"
#include "replay/portability/shader_writes.h"
#include "replay/portability/survey.h"

namespace pushtrace::replay::pixels {
namespace {

using proto::CallId;

// Most of a trace is these, and they ask nothing of a device.
bool isPlain(CallId id) {
  return id == CallId::kCmdPushConstants || id == CallId::kCmdDraw || id == CallId::kCmdDrawIndexed ||
         id == CallId::kCmdBindPipeline;
}

class Preflight final : public Pass {
 public:
  Preflight(const Capabilities& offered, MismatchLog& log) : offered_(offered), log_(log) { addSurveyRules(rules_); }

  Plan finish(const PassInput& input) {
    std::optional<std::unordered_set<uint64_t>> written;
    const auto shaderWrites = [&](uint64_t buffer) {
      if (!written) written = findShaderWrites(input);
      return written->contains(buffer);
    };
    for (auto& [device, survey] : surveys_) {
      survey.formats.finish(survey.demands);
      survey.alignment.finish(survey.demands, shaderWrites, plan_.shifts);
      plan_.devices[device->serial] = survey.demands.finish();
    }
    plan_.aliases = aliases_.finish();
    plan_.frames = frames();
    plan_.warnings = warnings();
    if (!omitted_.empty()) {
      plan_.warnings.push_back(fmt::format(
          "the program used what the trace does not hold, so the picture may differ: {}", fmt::join(omitted_, ", ")));
    }
    return std::move(plan_);
  }

 private:
  struct Surveyed {
    std::shared_ptr<Device> device;  // the verdicts need its description after the program has destroyed it
    DeviceSurvey survey;
  };

  void onCall(Step& step) override {
    if (step.info->id == CallId::kOmit) omitted_.emplace(static_cast<args::Omit*>(step.arguments)->pWhat);
    if (step.info->id == CallId::kCreateDevice) return addDevice(step);
    for (const auto& object : step.destroyed) aliases_.unbind(object->serial);
    if (step.device == nullptr || !step.destroyed.empty()) return;

    Demands& demands = step.device->survey->demands;
    if (step.info->id == CallId::kCreateGraphicsPipelines) return inspectBatch<args::CreateGraphicsPipelines>(step);
    if (step.info->id == CallId::kCreateComputePipelines) return inspectBatch<args::CreateComputePipelines>(step);
    if (step.info->id == CallId::kAllocateDescriptorSets) return inspectSets(step);
    if (reachesDriver(step.info->id)) needs_.inspect(*step.info->arguments, step.arguments, demands);
    survey(step);
    if (step.created.empty()) return block(demands);
    dropIfUnmet(step.created, demands);
  }

  void onCommands(Step& step, const proto::Record& record) override {
    const bool skims = plan_.dropped.empty();  // otherwise a push may name a layout that was dropped
    proto::CallCursor cursor(record.commands);
    bool skimmed = false;
    for (proto::Call call{}; cursor.next(call);) {
      const bool skimmedBefore = std::exchange(skimmed, skims && isPlain(call.id));
      if (skimmed && skimmedBefore) cursor.takeRepeats();
      if (skimmed) continue;
      model().command(call);
      onCommand(step);
    }
  }

  void onCommand(Step& step) {
    Demands& demands = step.device->survey->demands;
    const CallId id = step.info->id;
    const bool onlyNamesObjects = isPlain(id) || id == CallId::kCmdBindDescriptorSets;
    if (onlyNamesObjects ? !plan_.dropped.empty() : reachesDriver(id)) {
      needs_.inspect(*step.info->arguments, step.arguments, demands);
    }
    survey(step);
    if (!demands.unmet.empty()) block(demands);
  }

  void survey(Step& step) const {
    rules_.run(step);
    if (!step.written.empty()) surveyWrittenDescriptors(step);
  }

  void addDevice(Step& step) {
    const VkDeviceCreateInfo& info = *static_cast<args::CreateDevice*>(step.arguments)->pCreateInfo;
    surveys_.push_back({share(step.device), {offered_, *step.device, info, log_, plan_, aliases_}});
    step.device->survey = &surveys_.back().survey;
    reportQueues(info, offered_.device(), log_);
  }

  template <class Call>
  void inspectBatch(Step& step) {
    const Call& call = *static_cast<Call*>(step.arguments);
    Demands& demands = step.device->survey->demands;
    for (uint32_t i = 0; i < call.createInfoCount; ++i) {
      if (step.created[i] == nullptr) continue;
      needs_.inspect(*proto::findStruct(call.pCreateInfos[i].sType), edit(&call.pCreateInfos[i]), demands);
      dropIfUnmet({&step.created[i], 1}, demands);
    }
  }

  void inspectSets(Step& step) {
    Demands& demands = step.device->survey->demands;
    const auto& info = *static_cast<args::AllocateDescriptorSets*>(step.arguments)->pAllocateInfo;
    reportPoolRoom(*objectOf<DescriptorPool>(info.descriptorPool), log_);
    for (Object*& set : step.created) {
      demands.inherit(*static_cast<DescriptorSet*>(set)->layout);
      dropIfUnmet({&set, 1}, demands);
    }
  }

  // An object that the device cannot make does no harm until something uses it.
  void dropIfUnmet(std::span<Object* const> objects, Demands& demands) {
    if (demands.unmet.empty()) return;
    for (Object* object : objects) {
      if (object == nullptr) continue;
      object->unmet = demands.unmet;
      plan_.dropped.insert(object->serial);
    }
    for (const Mismatch& each : std::exchange(demands.unmet, {})) {
      log_.add({Verdict::kDropped, each.kind, each.subject, each.detail + "; but no command uses the objects that do"});
    }
  }

  void block(Demands& demands) {
    for (const Mismatch& each : std::exchange(demands.unmet, {})) log_.add(each);
  }

  const Capabilities& offered_;
  MismatchLog& log_;
  NeedFinder needs_;
  CallTable rules_;
  AliasFinder aliases_;
  Plan plan_;
  Names omitted_;
  std::deque<Surveyed> surveys_;
};

}  // namespace

Plan preflight(const PassInput& input, const Capabilities& offered, MismatchLog& log) {
  Preflight pass(offered, log);
  pass.run(input);
  return pass.finish(input);
}

}  // namespace pushtrace::replay::pixels
