#include "analyze/model/model.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <unordered_map>

#include "analyze/model/object_table.h"
#include "analyze/model/recording_builder.h"
#include "common/text.h"
#include "proto/views/submits.h"

namespace pushtrace::analyze {
namespace {

namespace args = proto::args;
using proto::CallId;
using proto::elements;
using proto::handleValue;

constexpr size_t kMostListed = 256;
constexpr uint64_t kCommandBufferBytes = 2048;  // a record-time simulator keeps a state for each

void addListed(std::vector<std::string>& list, const char* text) {
  if (list.size() < kMostListed) addOnce(list, nameFrom(text));
}

}  // namespace

struct Model::Parts {
  using Pool = std::pair<const DeviceHandles*, uint64_t>;

  Budget budget;  // first, so that it outlives what it pays for
  uint64_t frame = 0;
  TraceFacts facts;
  proto::Decoder decoder;
  ObjectTable objects{budget, frame};
  RecordingBuilder builder{budget, objects.layouts, facts.unknownCommands,
                           [this](uint64_t handle) { return finishedRecording(handle); }};
  std::unordered_map<uint64_t, CommandBuffer> commandBuffers;
  std::set<std::pair<Pool, uint64_t>> poolMembers;
  std::map<uint64_t, std::vector<std::string>> queueLabels;
  VkDevice latestDevice = VK_NULL_HANDLE;
  Submission submission;
  uint64_t submitted = 0;  // operations

  CommandBuffer& allocate(uint64_t handle, VkDevice device, uint64_t pool) {
    free(handle);
    budget.spend(kCommandBufferBytes);
    const DeviceHandles* handles = &objects.handlesOf(device);
    poolMembers.insert({{handles, pool}, handle});
    return commandBuffers[handle] = {handle, pool, handles};
  }

  void free(uint64_t handle) {
    const auto found = commandBuffers.find(handle);
    if (found == commandBuffers.end()) return;
    poolMembers.erase({{found->second.handles, found->second.pool}, handle});
    commandBuffers.erase(found);
    budget.refund(kCommandBufferBytes);
  }

  void freePool(const Pool& pool) {
    auto member = poolMembers.lower_bound({pool, 0});
    while (member != poolMembers.end() && member->first == pool) free((member++)->second);
  }

  CommandBuffer& commandBuffer(uint64_t handle) {
    const auto found = commandBuffers.find(handle);
    return found == commandBuffers.end() ? allocate(handle, latestDevice, 0) : found->second;
  }

  std::shared_ptr<const Recording> finishedRecording(uint64_t handle) {
    const auto found = commandBuffers.find(handle);
    const bool finished = found != commandBuffers.end() && found->second.recording && found->second.recording->ended;
    facts.missingRecordings += finished ? 0 : 1;
    return finished ? found->second.recording : nullptr;
  }

  const Submission* submit(const proto::SubmitCall auto& call) {
    submission.queue = handleValue(call.queue);
    const auto labels = queueLabels.find(submission.queue);
    submission.labels = labels == queueLabels.end() ? std::span<const std::string>() : labels->second;
    proto::forEachCommandBuffer(call, [&](VkCommandBuffer handle) {
      if (auto recording = finishedRecording(handleValue(handle)))
        submission.recordings.push_back(std::move(recording));
    });
    countRepeats();
    return &submission;
  }

  void countRepeats() {
    const uint64_t recorded = builder.recordedOperations();
    uint64_t operations = 0;
    for (const auto& recording : submission.recordings) {
      operations += recording->totals.operations;
      if (recording->totals.draws != 0) facts.drawnFrames = frame + 1;
      facts.skipped.draws += recording->totals.skippedDraws;
      facts.skipped.pushes += recording->totals.skippedPushes;
      if (operations > recorded + kMaxRepeatsPerSubmit) refuseRepeats("one submit", kMaxRepeatsPerSubmit, "");
    }
    submitted += operations;
    if (submitted > recorded + kMaxRepeatsPerTrace)
      refuseRepeats("the trace", kMaxRepeatsPerTrace, "; choose earlier frames");
  }

  [[noreturn]] void refuseRepeats(const char* scope, uint64_t limit, const char* advice) const {
    throw Error(fmt::format(
        "in frame {}, secondaries and resubmissions expand {} past the limit of {} repeated draws, pushes and binds{}",
        frame, scope, limit, advice));
  }

  void takeCommandBufferCall(const proto::Call& call) {
    if (call.id == CallId::kAllocateCommandBuffers) {
      const auto& made = decoder.decode<args::AllocateCommandBuffers>(call);
      if (made.result != VK_SUCCESS || !made.pAllocateInfo) return;
      for (VkCommandBuffer handle : elements(made.pCommandBuffers, made.pAllocateInfo->commandBufferCount)) {
        allocate(handleValue(handle), made.device, handleValue(made.pAllocateInfo->commandPool));
      }
    } else if (call.id == CallId::kFreeCommandBuffers) {
      const auto& freed = decoder.decode<args::FreeCommandBuffers>(call);
      for (VkCommandBuffer handle : elements(freed.pCommandBuffers, freed.commandBufferCount))
        free(handleValue(handle));
    } else {
      const auto& destroyed = decoder.decode<args::DestroyCommandPool>(call);
      freePool({&objects.handlesOf(destroyed.device), handleValue(destroyed.commandPool)});
    }
  }

  void takeQueueLabel(const proto::Call& call) {
    if (call.id == CallId::kQueueEndDebugUtilsLabelEXT) {
      const auto labels = queueLabels.find(handleValue(decoder.decode<args::QueueEndDebugUtilsLabelEXT>(call).queue));
      if (labels != queueLabels.end() && !labels->second.empty()) labels->second.pop_back();
      return;
    }
    const auto& begin = decoder.decode<args::QueueBeginDebugUtilsLabelEXT>(call);
    if (queueLabels.size() == kMostListed) queueLabels.clear();
    std::vector<std::string>& labels = queueLabels[handleValue(begin.queue)];
    if (labels.size() < kMostListed && begin.pLabelInfo) labels.push_back(nameFrom(begin.pLabelInfo->pLabelName));
  }

  void takeFact(const proto::Call& call) {
    if (call.id == CallId::kDescribeProcess) {
      const auto& process = decoder.decode<args::DescribeProcess>(call);
      facts.program = nameFrom(process.pProgram);
      facts.toolVersion = nameFrom(process.pToolVersion);
      facts.processId = process.processId;
      facts.pointerBits = process.pointerBits;
    } else if (call.id == CallId::kCreateInstance) {
      const VkInstanceCreateInfo* info = decoder.decode<args::CreateInstance>(call).pCreateInfo;
      if (!info || !info->pApplicationInfo) return;
      facts.application = nameFrom(info->pApplicationInfo->pApplicationName);
      facts.engine = nameFrom(info->pApplicationInfo->pEngineName);
    } else if (call.id == CallId::kHide) {
      addListed(facts.hidden, decoder.decode<args::Hide>(call).pName);
    } else {
      const std::string what = nameFrom(decoder.decode<args::Omit>(call).pWhat);
      addListed(facts.omitted, what.c_str());
      if (!objects.devices.empty()) objects.devices.back().noteUnrecorded(what);
    }
  }

  void skip(const args::Skip& gap) {
    constexpr uint64_t kMost = uint64_t{1} << 56U;  // so that no number wraps around
    if (std::max({gap.frames, gap.draws, gap.pushes, frame, facts.skipped.draws, facts.skipped.pushes}) > kMost) {
      throw Error("the trace claims to leave out more frames, draws or pushes than any program has; trim it again");
    }
    budget.spend(sizeof(Interval));
    facts.skipped.frames.add({frame, frame + gap.frames});
    facts.skipped.draws += gap.draws;
    facts.skipped.pushes += gap.pushes;
    frame += gap.frames;
    objects.skipNumbers(gap.pipelines, gap.buffers);
  }

  const Submission* take(const proto::Call& call) {
    decoder.reset();
    switch (call.id) {
      case CallId::kQueueSubmit:
        return submit(decoder.decode<args::QueueSubmit>(call));
      case CallId::kQueueSubmit2:
        return submit(decoder.decode<args::QueueSubmit2>(call));
      case CallId::kQueuePresentKHR:
        ++frame;
        break;
      case CallId::kSkip:
        skip(decoder.decode<args::Skip>(call));
        break;
      case CallId::kAllocateCommandBuffers:
      case CallId::kFreeCommandBuffers:
      case CallId::kDestroyCommandPool:
        takeCommandBufferCall(call);
        break;
      case CallId::kQueueBeginDebugUtilsLabelEXT:
      case CallId::kQueueEndDebugUtilsLabelEXT:
        takeQueueLabel(call);
        break;
      case CallId::kDescribeProcess:
      case CallId::kCreateInstance:
      case CallId::kHide:
      case CallId::kOmit:
        takeFact(call);
        break;
      default:
        if (call.id == CallId::kCreatePipelineLayout) builder.forgetLayouts();
        if (call.id == CallId::kDescribeDevice) latestDevice = decoder.decode<args::DescribeDevice>(call).device;
        objects.take(decoder, call);
    }
    return nullptr;
  }
};

Model::Model() : parts_(std::make_unique<Parts>()) {}
Model::~Model() = default;

void Model::setOrigins(proto::Origins origins) { parts_->objects.origins = std::move(origins); }
void Model::addOrigins(const proto::Origins& later) { parts_->objects.origins.extend(later); }
const proto::Origins& Model::origins() const { return parts_->objects.origins; }

bool Model::mayChangeObjects(const proto::Record& record) {
  constexpr std::array kHarmless = {CallId::kQueueSubmit,        CallId::kQueueSubmit2,
                                    CallId::kQueuePresentKHR,    CallId::kAllocateCommandBuffers,
                                    CallId::kFreeCommandBuffers, CallId::kResetCommandBuffer,
                                    CallId::kResetCommandPool};
  return record.kind == proto::Record::Kind::kCall && proto::findCall(record.call.id)->light &&
         std::ranges::count(kHarmless, record.call.id) == 0;
}

const Submission* Model::feed(const proto::Record& record) {
  parts_->submission.recordings.clear();
  parts_->objects.site = record.site;
  if (record.kind == proto::Record::Kind::kCommands) {
    parts_->builder.record(parts_->commandBuffer(record.commandBuffer), record.commands);
    return nullptr;
  }
  const proto::CallInfo* unfinished = record.unfinished ? proto::findCall(record.call.id) : nullptr;
  if (unfinished) parts_->facts.unfinishedCall = unfinished->name;
  const bool wanted = proto::findCall(record.call.id)->light || record.call.id == CallId::kHide;
  return wanted ? parts_->take(record.call) : nullptr;
}

std::span<const Operation> Model::feedCommand(uint64_t commandBuffer, const proto::Call& call) {
  CommandBuffer& buffer = parts_->commandBuffer(commandBuffer);
  const uint64_t before = parts_->builder.recordedOperations();
  parts_->builder.record(buffer, call);
  if (!buffer.recording) return {};
  return std::span<const Operation>(buffer.recording->operations).last(parts_->builder.recordedOperations() - before);
}

const Recording* Model::recording(uint64_t commandBuffer) const {
  const auto found = parts_->commandBuffers.find(commandBuffer);
  return found == parts_->commandBuffers.end() ? nullptr : found->second.recording.get();
}

const Pipeline& Model::shaderSet(std::span<const Pipeline* const> shaderObjects, uint64_t frame) {
  return parts_->objects.pipelines.shaderSet(shaderObjects, frame);
}

uint64_t Model::frame() const { return parts_->frame; }

uint64_t Model::repeats() const {
  return parts_->submitted - std::min(parts_->submitted, parts_->builder.recordedOperations());
}

const TraceFacts& Model::facts() const { return parts_->facts; }
const std::deque<Device>& Model::devices() const { return parts_->objects.devices; }
const std::deque<Layout>& Model::layouts() const { return parts_->objects.layouts.layouts(); }
const std::deque<Pipeline>& Model::pipelines() const { return parts_->objects.pipelines.pipelines(); }
const std::deque<PushCall>& Model::pushCalls() const { return parts_->objects.layouts.pushCalls(); }
std::vector<BrokenModule> Model::brokenModules() const { return parts_->objects.shaders.brokenModules(); }

}  // namespace pushtrace::analyze
