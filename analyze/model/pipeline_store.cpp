#include "analyze/model/pipeline_store.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "common/hash.h"

namespace pushtrace::analyze {
namespace {

bool isSimulated(VkShaderStageFlags stage) { return std::has_single_bit(stage) && (stage & kSimulatedStages) != 0; }

bool isLibrary(const PipelineStore::Description& description) {
  const auto* wide = proto::findInChain<VkPipelineCreateFlags2CreateInfo>(
      description.chain, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
  return ((wide ? wide->flags : description.flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) != 0;
}

// Once all shaders are in.
void summarizeShaders(Pipeline& pipeline) {
  std::stable_sort(pipeline.shaders.begin(), pipeline.shaders.end(),
                   [](const Shader& a, const Shader& b) { return a.stage < b.stage; });
  ByteSet read;
  std::set<uint64_t> kinds;
  for (Shader& shader : pipeline.shaders) {
    if (pipeline.discardsPrimitives && shader.stage == VK_SHADER_STAGE_FRAGMENT_BIT) shader.reads = {};
    pipeline.stages |= shader.stage;
    if (shader.reflection->known()) read |= shader.reads;
    const uint64_t kind = Hash().add(shader.stage).add(shader.reflection->shape).add(shader.reads).value();
    if (!shader.reads.empty() && kinds.insert(kind).second) pipeline.readers.push_back(&shader);
  }
  pipeline.bytesRead = read.count();
}

}  // namespace

Pipeline& PipelineStore::add(Pipeline::Kind kind, BindPoint bindPoint, const Device& device) {
  budget_.spend(sizeof(Pipeline) + 4 * kNodeBytes);
  Pipeline& pipeline = pipelines_.emplace_back(Pipeline{kind, bindPoint, &device});
  pipeline.index = static_cast<uint32_t>(pipelines_.size() - 1);
  pipeline.frame = frame_;
  return pipeline;
}

void PipelineStore::addShader(Pipeline& pipeline, Shader shader, const Layout* layout) {
  if (!isSimulated(shader.stage) || bindPointOf(shader.stage) != pipeline.bindPoint) return;
  if (pipeline.shaders.size() == kMaxShadersPerPipeline) {
    throw Error(fmt::format("the trace has a pipeline with more shaders than the limit of {}", kMaxShadersPerPipeline));
  }
  shader.fromPart = !pipeline.parts.empty() && shader.layout == layout;
  shader.layout = layout;
  shader.reads = layout ? layout->bytesOf(shader.stage) & Interval{0, kSimulatedBytes} : ByteSet{};
  if (shader.reflection->known()) shader.reads = shader.reads & shader.reflection->reads;
  const uint64_t intervals = shader.reads.end() - shader.reads.begin();
  budget_.spend(2 * (sizeof shader + intervals * sizeof(Interval)) + shader.name.size());
  pipeline.shaders.push_back(std::move(shader));
}

Pipeline& PipelineStore::create(const DeviceHandles& handles, const Description& description) {
  const auto kind = isLibrary(description) ? Pipeline::Kind::kLibrary : Pipeline::Kind::kPipeline;
  Pipeline& pipeline = add(kind, description.bindPoint, *handles.device);
  pipeline.layout = layouts_.resolve(handles, description.layout, description.chain);
  pipeline.independentSets = handles.layouts.get(description.layout).independentSets;
  pipeline.discardsPrimitives = description.discardsPrimitives;
  for (const VkPipelineShaderStageCreateInfo& stage : description.stages) {
    if (isSimulated(stage.stage)) addShader(pipeline, shaders_.shader(*handles.device, stage), pipeline.layout);
  }
  if (const VkPipelineLibraryCreateInfoKHR* libraries = description.libraries) {
    for (VkPipeline handle : proto::elements(libraries->pLibraries, libraries->libraryCount)) {
      const Pipeline* library = handles.pipelines.get(handle);
      if (!library || library->shaders.empty()) continue;
      budget_.spend(kNodeBytes);
      pipeline.parts.push_back(library);
      pipeline.discardsPrimitives |= library->discardsPrimitives;
      if (!pipeline.layout) pipeline.layout = library->layout;
      for (const Shader& shader : library->shaders) addShader(pipeline, shader, pipeline.layout);
    }
  }
  summarizeShaders(pipeline);
  return pipeline;
}

Pipeline& PipelineStore::create(const DeviceHandles& handles, const VkShaderCreateInfoEXT& info) {
  Pipeline& object = add(Pipeline::Kind::kShaderObject, bindPointOf(info.stage), *handles.device);
  Layout& layout =
      layouts_.layout(*handles.device, proto::elements(info.pPushConstantRanges, info.pushConstantRangeCount));
  ++layout.creations;
  object.layout = &layout;
  if (isSimulated(info.stage)) addShader(object, shaders_.shader(info), &layout);
  summarizeShaders(object);
  return object;
}

const Pipeline& PipelineStore::shaderSet(std::span<const Pipeline* const> shaderObjects) {
  setKey_.assign(shaderObjects.begin(), shaderObjects.end());
  const Pipeline*& known = sets_[setKey_];
  if (known) return *known;

  const Pipeline& first = *shaderObjects.front();
  Pipeline& set = add(Pipeline::Kind::kShaderSet, BindPoint::kGraphics, *first.device);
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
