#include "analyze/model/pipeline_store.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "common/hash.h"

namespace pushtrace::analyze {
namespace {

bool isSimulated(VkShaderStageFlags stage) { return std::has_single_bit(stage) && (stage & kSimulatedStages) != 0; }

// Once all shaders are in.
void summarizeShaders(Pipeline& pipeline) {
  std::stable_sort(pipeline.shaders.begin(), pipeline.shaders.end(),
                   [](const Shader& a, const Shader& b) { return a.stage < b.stage; });
  ByteSet read;
  std::set<uint64_t> kinds;
  for (Shader& shader : pipeline.shaders) {
    const bool runs = !pipeline.discardsPrimitives || shader.stage != VK_SHADER_STAGE_FRAGMENT_BIT;
    if (!runs) shader.reads = {};
    if (runs && !shader.space.pushData) pipeline.usedSets |= shader.reflection->usedSets;
    pipeline.stages |= shader.stage;
    if (shader.reflection->known()) read |= shader.reads;
    const uint64_t kind =
        Hash().add(shader.stage).add(shader.space.index()).add(shader.reflection->shape).add(shader.reads).value();
    if (!shader.reads.empty() && kinds.insert(kind).second) pipeline.readers.push_back(&shader);
  }
  pipeline.bytesRead = read.count();
  ByteSet all;
  bool alike = !pipeline.readers.empty();
  for (const Shader* reader : pipeline.readers) {
    all |= reader->reads;
    pipeline.readingStages |= reader->stage;
    alike = alike && reader->layout == pipeline.layout && reader->space == pipeline.readers[0]->space;
  }
  if (!alike) return;
  pipeline.readSpace = pipeline.readers[0]->space;
  pipeline.readSpan = all.hull();
}

}  // namespace

Pipeline& PipelineStore::add(Pipeline::Kind kind, BindPoint bindPoint, const Device& device, uint64_t frame) {
  budget_.spend(sizeof(Pipeline) + 4 * kNodeBytes);
  Pipeline& pipeline = pipelines_.emplace_back(Pipeline{kind, bindPoint, &device});
  pipeline.index = static_cast<uint32_t>(pipelines_.size() - 1);
  pipeline.frame = frame;
  if (kind == Pipeline::Kind::kShaderSet) return pipeline;
  pipeline.site = site_;
  pipeline.number = nextNumber_++;
  return pipeline;
}

void PipelineStore::addShader(Pipeline& pipeline, Shader shader, const Layout* layout) {
  if (!isSimulated(shader.stage) || bindPointOf(shader.stage) != pipeline.bindPoint) return;
  if (pipeline.shaders.size() == kMaxShadersPerPipeline) {
    throw Error(fmt::format("the trace has a pipeline with more shaders than the limit of {}", kMaxShadersPerPipeline));
  }
  shader.fromPart = !pipeline.parts.empty() && shader.layout == layout;
  shader.layout = layout;
  if (layout) shader.space.pushData = layout->pushData;
  shader.reads = layout ? layout->bytesOf(shader.stage) & Interval{0, kSimulatedBytes} : ByteSet{};
  if (shader.reflection->known()) shader.reads = shader.reads & shader.reflection->reads;
  const uint64_t intervals = shader.reads.end() - shader.reads.begin();
  budget_.spend(2 * (sizeof shader + intervals * sizeof(Interval)) + shader.name.size());
  pipeline.shaders.push_back(std::move(shader));
}

void PipelineStore::addLibraries(const DeviceHandles& handles, std::span<const VkPipeline> libraries,
                                 Pipeline& pipeline) {
  const bool hasOwnLayout = pipeline.layout != nullptr;
  for (VkPipeline handle : libraries) {
    const Pipeline* library = handles.pipelines.get(handle);
    if (!library || library->shaders.empty()) continue;
    budget_.spend(kNodeBytes);
    pipeline.parts.push_back(library);
    pipeline.discardsPrimitives |= library->discardsPrimitives;
    if (!hasOwnLayout && (!pipeline.layout || pipeline.layout->ranges.empty()) && library->layout)
      pipeline.layout = library->layout;
  }
  for (const Pipeline* library : pipeline.parts) {
    for (const Shader& shader : library->shaders) addShader(pipeline, shader, pipeline.layout);
  }
}

Pipeline& PipelineStore::create(const DeviceHandles& handles, const proto::PipelineView& view) {
  const Device& device = *handles.device;
  const auto kind = view.isLibrary() ? Pipeline::Kind::kLibrary : Pipeline::Kind::kPipeline;
  const bool usesHeaps = (view.flags & VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT) != 0;
  Pipeline& pipeline = add(kind, toBindPoint(view.bindPoint).value_or(BindPoint::kGraphics), device, frame_);
  pipeline.layout = usesHeaps ? &layouts_.pushDataLayout(device) : layouts_.resolve(handles, view.layout, view.chain);
  pipeline.independentSets = handles.layouts.get(view.layout).independentSets;
  pipeline.linkTimeOptimized = (view.flags & VK_PIPELINE_CREATE_2_LINK_TIME_OPTIMIZATION_BIT_EXT) != 0;
  pipeline.discardsPrimitives = view.discardsPrimitives;
  for (const VkPipelineShaderStageCreateInfo& stage : view.stages) {
    if (!isSimulated(stage.stage)) continue;
    for (Shader& shader : shaders_.shaders(device, stage, usesHeaps))
      addShader(pipeline, std::move(shader), pipeline.layout);
  }
  pipeline.ownStages = !pipeline.shaders.empty();
  addLibraries(handles, view.libraries, pipeline);
  summarizeShaders(pipeline);
  return pipeline;
}

Pipeline& PipelineStore::create(const DeviceHandles& handles, const VkShaderCreateInfoEXT& info) {
  const Device& device = *handles.device;
  const bool usesHeaps = (info.flags & VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT) != 0;
  Pipeline& object = add(Pipeline::Kind::kShaderObject, bindPointOf(info.stage), device, frame_);
  Layout& layout =
      usesHeaps ? layouts_.pushDataLayout(device)
                : layouts_.layout(device, proto::elements(info.pPushConstantRanges, info.pushConstantRangeCount));
  ++layout.creations;
  ++layout.shaderObjects;
  object.layout = &layout;
  if (isSimulated(info.stage)) {
    for (Shader& shader : shaders_.shaders(device, info, usesHeaps)) addShader(object, std::move(shader), &layout);
  }
  summarizeShaders(object);
  return object;
}

const Pipeline& PipelineStore::shaderSet(std::span<const Pipeline* const> shaderObjects, uint64_t frame) {
  setKey_.assign(shaderObjects.begin(), shaderObjects.end());
  const Pipeline*& known = sets_[setKey_];
  if (known) return *known;

  const Pipeline& first = *shaderObjects.front();
  Pipeline& set = add(Pipeline::Kind::kShaderSet, BindPoint::kGraphics, *first.device, frame);
  set.layout = first.layout;
  set.parts = setKey_;
  for (const Pipeline* object : shaderObjects) {
    for (const Shader& shader : object->shaders) addShader(set, shader, shader.layout);
  }
  summarizeShaders(set);
  known = &set;
  return set;
}

}  // namespace pushtrace::analyze
