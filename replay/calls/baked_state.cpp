// Dynamic state on a device that lacks it. A pipeline that has such state is only remembered when the program creates
// it. Each draw then binds a variant of it, with the values that were last set.

#include "proto/codec/message_writer.h"
#include "proto/views/pipelines.h"
#include "replay/calls/lowered_calls.h"

namespace pushtrace::replay::pixels {
namespace {

// By row of bakeableStates(): the words that its command gave, one value or several for each attachment.
using StateValues = std::vector<std::vector<uint32_t>>;

constexpr size_t kEquationWords = sizeof(VkColorBlendEquationEXT) / sizeof(uint32_t);

// The backing of a pipeline.
struct Variants {
  proto::Buffer creation;  // an encoded call, whose handles are objects
  uint32_t ownStates = 0;
  uint32_t allStates = 0;  // with those of its libraries
  std::map<StateValues, Unique<VkPipeline>> made;
};

// The backing of a command buffer.
struct BakingState {
  uint64_t recording = 0;
  StateValues values = StateValues(bakeableStates().size());
  Object* pipeline = nullptr;  // null if it is one without variants
  bool changed = false;
};

Variants* variantsOf(const Object& pipeline) {
  const bool graphics = static_cast<const Pipeline&>(pipeline).bindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS;
  return graphics ? static_cast<Variants*>(pipeline.backing.get()) : nullptr;
}

BakingState& bakingStateOf(const DecodedCall& decoded) {
  std::shared_ptr<void>& backing = decoded.commandBuffer->backing;
  if (!backing) backing = std::make_shared<BakingState>();
  auto& state = *static_cast<BakingState*>(backing.get());
  if (state.recording != decoded.recording->stamp) state = {decoded.recording->stamp};
  return state;
}

// Writes values into a decoded create info, and adds the structs that it lacks for them.
class Baker {
 public:
  Baker(VkGraphicsPipelineCreateInfo& info, proto::Decoder& memory, const DeviceFeatures& offered)
      : info_(info), memory_(memory), offered_(offered) {}

  void bake(VkDynamicState state, std::span<const uint32_t> words) {
    const uint32_t value = words.empty() ? 0 : words[0];
    switch (state) {
      case VK_DYNAMIC_STATE_LOGIC_OP_EXT:
        return set(blend().logicOp, value);
      case VK_DYNAMIC_STATE_LOGIC_OP_ENABLE_EXT:
        return set(blend().logicOpEnable, value);
      case VK_DYNAMIC_STATE_PATCH_CONTROL_POINTS_EXT:
        return set(tessellation().patchControlPoints, std::max(value, 1U));
      case VK_DYNAMIC_STATE_TESSELLATION_DOMAIN_ORIGIN_EXT:
        return set(linked<VkPipelineTessellationDomainOriginStateCreateInfo>(
                       tessellation(), VK_STRUCTURE_TYPE_PIPELINE_TESSELLATION_DOMAIN_ORIGIN_STATE_CREATE_INFO)
                       .domainOrigin,
                   value);
      case VK_DYNAMIC_STATE_RASTERIZATION_SAMPLES_EXT:
        requireSampleCount(std::max(value, 1U));
        return set(multisample().rasterizationSamples, std::max(value, 1U));
      case VK_DYNAMIC_STATE_SAMPLE_MASK_EXT:
        return bakeSampleMask(words);
      case VK_DYNAMIC_STATE_ALPHA_TO_COVERAGE_ENABLE_EXT:
        return set(multisample().alphaToCoverageEnable, value);
      case VK_DYNAMIC_STATE_ALPHA_TO_ONE_ENABLE_EXT:
        return set(multisample().alphaToOneEnable, value);
      case VK_DYNAMIC_STATE_POLYGON_MODE_EXT:
        return set(raster().polygonMode, value);
      case VK_DYNAMIC_STATE_DEPTH_CLAMP_ENABLE_EXT:
        return set(raster().depthClampEnable, value);
      case VK_DYNAMIC_STATE_DEPTH_CLIP_ENABLE_EXT:
        return set(linked<VkPipelineRasterizationDepthClipStateCreateInfoEXT>(
                       raster(), VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_DEPTH_CLIP_STATE_CREATE_INFO_EXT)
                       .depthClipEnable,
                   value);
      case VK_DYNAMIC_STATE_PROVOKING_VERTEX_MODE_EXT:
        return set(linked<VkPipelineRasterizationProvokingVertexStateCreateInfoEXT>(
                       raster(), VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_PROVOKING_VERTEX_STATE_CREATE_INFO_EXT)
                       .provokingVertexMode,
                   value);
      case VK_DYNAMIC_STATE_LINE_RASTERIZATION_MODE_EXT:
        return set(lines().lineRasterizationMode, hasLineMode(value) ? value : 0);
      case VK_DYNAMIC_STATE_LINE_STIPPLE_ENABLE_EXT:
        return set(lines().stippledLineEnable, value);
      case VK_DYNAMIC_STATE_DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT:
        return set(linked<VkPipelineViewportDepthClipControlCreateInfoEXT>(
                       part(info_.pViewportState, VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO),
                       VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_DEPTH_CLIP_CONTROL_CREATE_INFO_EXT)
                       .negativeOneToOne,
                   value);
      case VK_DYNAMIC_STATE_COLOR_WRITE_ENABLE_EXT:
        writeEnables_ = words;
        return;
      default:
        return bakeAttachments(state, words);
    }
  }

  // A disabled write goes on top of the mask, whichever came first.
  void finish() {
    for (size_t i = 0; i < writeEnables_.size() && i < attachments().size(); ++i) {
      if (writeEnables_[i] == VK_FALSE) attachments()[i].colorWriteMask = 0;
    }
  }

 private:
  template <class T>
  static void set(T& member, uint32_t value) {
    member = static_cast<T>(value);
  }

  template <class T>
  T& part(const T*& pointer, VkStructureType type) {
    if (pointer == nullptr) pointer = &(memory_.allocate<T>(1).front() = {type});
    return *edit(pointer);
  }

  template <class T>
  T& linked(auto& owner, VkStructureType type) {
    if (const T* found = findInChain<T>(owner.pNext, type)) return *edit(found);
    T& added = memory_.allocate<T>(1).front() = {type, owner.pNext};
    owner.pNext = &added;
    return added;
  }

  VkPipelineTessellationStateCreateInfo& tessellation() {
    return part(info_.pTessellationState, VK_STRUCTURE_TYPE_PIPELINE_TESSELLATION_STATE_CREATE_INFO);
  }
  VkPipelineRasterizationStateCreateInfo& raster() {
    return part(info_.pRasterizationState, VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO);
  }
  VkPipelineRasterizationLineStateCreateInfo& lines() {
    return linked<VkPipelineRasterizationLineStateCreateInfo>(
        raster(), VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_LINE_STATE_CREATE_INFO);
  }
  VkPipelineColorBlendStateCreateInfo& blend() {
    return part(info_.pColorBlendState, VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO);
  }
  VkPipelineMultisampleStateCreateInfo& multisample() {
    auto& state = part(info_.pMultisampleState, VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO);
    state.rasterizationSamples = std::max(state.rasterizationSamples, VK_SAMPLE_COUNT_1_BIT);
    return state;
  }

  // Programs set a mode whether or not they draw lines, so one that the device lacks falls back on its own.
  [[nodiscard]] bool hasLineMode(uint32_t mode) const {
    constexpr std::array kFeatures{"", "rectangularLines", "bresenhamLines", "smoothLines"};
    return mode < kFeatures.size() && offered_.hasFeature(kFeatures[mode]);
  }

  void bakeSampleMask(std::span<const uint32_t> words) {
    const auto mask = memory_.allocate<VkSampleMask>(2);
    for (size_t i = 0; i < mask.size(); ++i) mask[i] = i < words.size() ? words[i] : UINT32_MAX;
    multisample().pSampleMask = mask.data();
  }

  // With all of their state dynamic, a pipeline need not describe its attachments, nor even count them.
  std::span<VkPipelineColorBlendAttachmentState> attachments() {
    VkPipelineColorBlendStateCreateInfo& state = blend();
    if (state.pAttachments == nullptr) {
      const auto* rendering =
          findInChain<VkPipelineRenderingCreateInfo>(info_.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO);
      if (info_.renderPass == VK_NULL_HANDLE && rendering != nullptr) {
        state.attachmentCount = rendering->colorAttachmentCount;
      }
      state.pAttachments = memory_.allocate<VkPipelineColorBlendAttachmentState>(state.attachmentCount).data();
    }
    return {edit(state.pAttachments), state.attachmentCount};
  }

  void bakeAttachments(VkDynamicState state, std::span<const uint32_t> words) {
    const size_t width = state == VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT ? kEquationWords : 1;
    const auto all = attachments();
    for (size_t i = 0; i < std::min(all.size(), words.size() / width); ++i) {
      if (state == VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT) all[i].blendEnable = words[i];
      if (state == VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT) all[i].colorWriteMask = words[i];
      if (width == 1) continue;
      const auto equation = proto::load<VkColorBlendEquationEXT>(&words[i * width]);
      all[i] = {all[i].blendEnable,    equation.srcColorBlendFactor, equation.dstColorBlendFactor,
                equation.colorBlendOp, equation.srcAlphaBlendFactor, equation.dstAlphaBlendFactor,
                equation.alphaBlendOp, all[i].colorWriteMask};
    }
  }

  VkGraphicsPipelineCreateInfo& info_;
  proto::Decoder& memory_;
  const DeviceFeatures& offered_;
  std::span<const uint32_t> writeEnables_;
};

// Takes the baked states out of the dynamic ones, and returns their bits.
uint32_t takeBakedStates(const VkGraphicsPipelineCreateInfo& info, uint32_t baked) {
  if (info.pDynamicState == nullptr) return 0;
  VkPipelineDynamicStateCreateInfo& dynamic = *edit(info.pDynamicState);
  uint32_t found = 0;
  for (const VkDynamicState state : elements(dynamic.pDynamicStates, std::exchange(dynamic.dynamicStateCount, 0))) {
    const auto row = std::ranges::find(bakeableStates(), state, &BakeableState::state) - bakeableStates().begin();
    found |= baked & 1U << row;
    if ((baked >> row & 1U) == 0) edit(dynamic.pDynamicStates)[dynamic.dynamicStateCount++] = state;
  }
  return found;
}

VkPipeline variantOf(ReplayDevice& device, const Object& pipeline, const StateValues& values) {
  Variants* variants = variantsOf(pipeline);
  if (variants == nullptr) return driverHandle<VkPipeline>(&pipeline);
  StateValues key(values.size());
  for (size_t row = 0; row < values.size(); ++row) {
    if ((variants->allStates >> row & 1U) != 0) key[row] = values[row];
  }
  const auto [found, isNew] = variants->made.try_emplace(std::move(key), device.handle(), vkDestroyPipeline);
  if (!isNew) return found->second.get();

  proto::Decoder memory;
  auto& info = *edit(memory.decode<args::CreateGraphicsPipelines>({{}, variants->creation.bytes()}).pCreateInfos);
  Baker baker(info, memory, device.plan.support.offered());
  for (size_t row = 0; row < values.size(); ++row) {
    if ((variants->ownStates >> row & 1U) != 0) baker.bake(bakeableStates()[row].state, values[row]);
  }
  baker.finish();
  // The rewriter knows nothing of the libraries' variants.
  const std::span<const VkPipeline> linked = proto::viewOf(info).libraries;
  std::vector<VkPipeline> libraries;
  for (const VkPipeline& library : linked) {
    libraries.push_back(variantOf(device, *objectOf(std::exchange(*edit(&library), VK_NULL_HANDLE)), values));
  }
  device.rewriter.rewrite(info);
  std::ranges::copy(libraries, edit(linked.data()));
  check(vkCreateGraphicsPipelines(device.handle(), VK_NULL_HANDLE, 1, &info, nullptr, found->second.out()),
        "vkCreateGraphicsPipelines");
  return found->second.get();
}

void rememberPipelines(DecodedCall& decoded, args::CreateGraphicsPipelines& call) {
  for (uint32_t i = 0; i < call.createInfoCount; ++i) {
    Object*& pipeline = decoded.created[i];
    if (pipeline == nullptr || pipeline->dropped) continue;
    auto& info = *edit(&call.pCreateInfos[i]);
    const auto variants = std::make_shared<Variants>();
    variants->allStates = variants->ownStates = takeBakedStates(info, loweringOf(decoded).bakedStates);
    for (const VkPipeline library : proto::viewOf(info).libraries) {
      if (const Variants* theirs = variantsOf(*objectOf(library))) variants->allStates |= theirs->allStates;
    }
    if (variants->allStates == 0) continue;
    translateConstants(decoded, *pipeline, *proto::findStruct(info.sType), &info);
    const args::CreateGraphicsPipelines one{.createInfoCount = 1, .pCreateInfos = &info};
    proto::MessageWriter(variants->creation, {}).message(*decoded.info->arguments, &one, proto::Part::kInputs, false);
    std::exchange(pipeline, nullptr)->backing = variants;
  }
  executeAsUsual(decoded);
}

void bindLater(DecodedCall& decoded, args::CmdBindPipeline& call) {
  if (call.pipelineBindPoint != VK_PIPELINE_BIND_POINT_GRAPHICS) return executeAsUsual(decoded);
  BakingState& state = bakingStateOf(decoded);
  state.pipeline = variantsOf(*objectOf(call.pipeline)) != nullptr ? objectOf(call.pipeline) : nullptr;
  state.changed = true;
  if (state.pipeline == nullptr) executeAsUsual(decoded);
}

// Each of these commands ends in its value, or in an array for the attachments from firstAttachment on.
void setLater(DecodedCall& decoded) {
  constexpr size_t kMostWords = 64 * kEquationWords;
  const auto row = static_cast<size_t>(std::ranges::find(bakeableStates(), decoded.info->id, &BakeableState::command) -
                                       bakeableStates().begin());
  if ((loweringOf(decoded).bakedStates >> row & 1U) == 0) return executeAsUsual(decoded);
  const auto fields = decoded.info->arguments->fields;
  const proto::Elements given = proto::elementsOf(fields.back(), decoded.arguments);
  const size_t width = fields.back().elementSize / sizeof(uint32_t);
  const bool startsAnywhere = std::string_view(fields.front().name) == "firstAttachment";
  const size_t first =
      startsAnywhere ? proto::load<uint32_t>(proto::elementsOf(fields.front(), decoded.arguments).first) * width : 0;
  const size_t count = given.count * width;
  require(first + count <= kMostWords, "the call names more attachments than the limit of 64");

  BakingState& state = bakingStateOf(decoded);
  std::vector<uint32_t>& words = state.values[row];
  words.resize(std::max(words.size(), first + count));
  if (count != 0) std::memcpy(&words[first], given.first, count * sizeof(uint32_t));
  state.changed = true;
}

void bindAndExecute(DecodedCall& decoded) {
  bindBakedPipeline(decoded);
  executeAsUsual(decoded);
}

}  // namespace

void bindBakedPipeline(DecodedCall& decoded) {
  BakingState& state = bakingStateOf(decoded);
  if (!std::exchange(state.changed, false) || state.pipeline == nullptr) return;
  vkCmdBindPipeline(decoded.recording->commands.get(), VK_PIPELINE_BIND_POINT_GRAPHICS,
                    variantOf(replayDeviceOf(decoded), *state.pipeline, state.values));
}

void lowerDynamicState(CallTable& execute) {
  execute.add<rememberPipelines, bindLater>();
  for (const BakeableState& each : bakeableStates()) execute.set(each.command, setLater);
  for (const proto::CallInfo& call : proto::allCalls()) {
    if (call.draw && call.bindPoint == VK_PIPELINE_BIND_POINT_GRAPHICS) execute.set(call.id, bindAndExecute);
  }
  execute.set(args::CmdBeginTransformFeedbackEXT::kId, bindAndExecute);
}

}  // namespace pushtrace::replay::pixels
