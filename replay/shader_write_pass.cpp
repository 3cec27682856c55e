
#include "common/spirv/stores.h"
#include "proto/views/pipelines.h"
#include "proto/views/submits.h"
#include "replay/calls/calls.h"
#include "replay/passes.h"

namespace pushtrace::replay::pixels {
namespace {

class ShaderWritePass final : public TracePass {
 public:
  ShaderWritePass() : TracePass(callTables().track) {}

  std::unordered_set<uint64_t> written;

 private:
  struct Recorded {
    // Pipelines and shader objects. A graphics pipeline stands under ALL_GRAPHICS, and displaces no shader object.
    std::map<VkShaderStageFlags, uint64_t> shaders;
    std::map<std::pair<VkPipelineBindPoint, uint32_t>, const DescriptorSet*> sets;
    // What the bindings hold counts at the submit, since a set may be updated after it is bound.
    std::set<std::pair<std::shared_ptr<const DescriptorSet>, uint32_t>> writtenBindings;
  };

  void onCall(DecodedCall& decoded) override {
    for (const auto& object : decoded.destroyed) recorded_.erase(object->serial);
    if (const auto* call = decoded.as<args::CreateShaderModule>())
      addCode(decoded.created.front(), proto::spirvOf(*call->pCreateInfo));
    if (const auto* call = decoded.as<args::CreateShadersEXT>()) {
      for (size_t i = 0; i < decoded.created.size(); ++i)
        addCode(decoded.created[i], proto::spirvOf(call->pCreateInfos[i]));
    }
    if (const auto* call = decoded.as<args::CreateGraphicsPipelines>()) addPipelines(decoded, call->pCreateInfos);
    if (const auto* call = decoded.as<args::CreateComputePipelines>()) addPipelines(decoded, call->pCreateInfos);
    const auto submit = [this](VkCommandBuffer commands) {
      for (const auto& [set, binding] : recorded_[objectOf(commands)->serial].writtenBindings)
        noteWritten(*set, binding);
    };
    if (const auto* call = decoded.as<args::QueueSubmit>()) proto::forEachCommandBuffer(*call, submit);
    if (const auto* call = decoded.as<args::QueueSubmit2>()) proto::forEachCommandBuffer(*call, submit);
  }

  void onCommands(DecodedCall& decoded, const proto::Record& record) override {
    Recorded& state = recorded_[decoded.commandBuffer->serial];
    forEachCommand(record, [&](proto::CallId id, ByteSpan arguments) {
      if (id == args::BeginCommandBuffer::kId) state = {};
      tracker().command(id, arguments);
      if (decoded.info->draw) {
        draw(decoded, state);
      } else {
        followShaders(decoded, state);
        followSets(decoded, state);
      }
      if (const auto* execute = decoded.as<args::CmdExecuteCommands>()) {
        for (const VkCommandBuffer secondary : elements(execute->pCommandBuffers, execute->commandBufferCount)) {
          const auto& inner = recorded_[objectOf(secondary)->serial].writtenBindings;
          state.writtenBindings.insert(inner.begin(), inner.end());
        }
      }
    });
  }

  void addCode(const Object* owner, std::span<const uint32_t> code) {
    if (owner != nullptr && !code.empty()) writable_[owner->serial].merge(spirv::findStores(code).bindings);
  }

  // `infos` has one element for each created object.
  void addPipelines(const DecodedCall& decoded, const auto* infos) {
    for (size_t index = 0; index < decoded.created.size(); ++index) {
      const Object* pipeline = decoded.created[index];
      if (pipeline == nullptr) continue;
      const auto addPart = [&](const Object* part) {
        if (part != nullptr) writable_[pipeline->serial].merge(spirv::BindingSet(writable_[part->serial]));
      };
      const proto::PipelineView view = proto::viewOf(infos[index]);
      for (const VkPipeline library : view.libraries) addPart(objectOf(library));
      for (const VkPipelineShaderStageCreateInfo& stage : view.stages) {
        addPart(objectOf(stage.module));
        if (const auto* module = proto::inlineModuleOf(stage)) addCode(pipeline, proto::spirvOf(*module));
      }
    }
  }

  static void followShaders(const DecodedCall& decoded, Recorded& state) {
    if (const auto* call = decoded.as<args::CmdBindPipeline>()) {
      const bool compute = call->pipelineBindPoint == VK_PIPELINE_BIND_POINT_COMPUTE;
      state.shaders[compute ? VK_SHADER_STAGE_COMPUTE_BIT : VK_SHADER_STAGE_ALL_GRAPHICS] =
          objectOf(call->pipeline)->serial;
    }
    if (const auto* call = decoded.as<args::CmdBindShadersEXT>()) {
      for (uint32_t i = 0; i < call->stageCount; ++i) {
        const Object* shader = call->pShaders != nullptr ? objectOf(call->pShaders[i]) : nullptr;
        state.shaders[call->pStages[i]] = shader != nullptr ? shader->serial : 0;
      }
    }
  }

  static void followSets(const DecodedCall& decoded, Recorded& state) {
    const auto follow = [&](const auto& bind) {
      forEachBindPoint(bind, [&](VkPipelineBindPoint point) {
        uint32_t index = bind.firstSet;
        for (const VkDescriptorSet handle : elements(bind.pDescriptorSets, bind.descriptorSetCount)) {
          if (handle != VK_NULL_HANDLE) state.sets[{point, index}] = objectOf<DescriptorSet>(handle);
          ++index;
        }
      });
    };
    if (const auto* call = decoded.as<args::CmdBindDescriptorSets>()) follow(*call);
    if (auto* call = decoded.as<args::CmdBindDescriptorSets2>()) follow(parametersOf(*call));
    for (const WrittenDescriptor& pushed : decoded.written) {
      for (const auto& [place, set] : decoded.recording->pushedSets) {
        if (&set == pushed.set) state.sets[place] = &set;
      }
    }
  }

  void draw(const DecodedCall& decoded, Recorded& state) {
    const VkPipelineBindPoint point = decoded.info->bindPoint;
    const bool compute = point == VK_PIPELINE_BIND_POINT_COMPUTE;
    for (const auto& [stage, shader] : state.shaders) {
      if ((stage == VK_SHADER_STAGE_COMPUTE_BIT) != compute) continue;
      for (const auto& [index, binding] : writable_[shader]) {
        const auto bound = state.sets.find({point, index});
        if (bound == state.sets.end()) continue;
        if (bound->second->layout->pushed()) {
          noteWritten(*bound->second, binding);
        } else {
          state.writtenBindings.emplace(share(edit(bound->second)), binding);
        }
      }
    }
  }

  void noteWritten(const DescriptorSet& set, uint32_t binding) {
    const auto& all = set.descriptors;
    for (auto at = all.lower_bound({binding, 0}); at != all.end() && at->first.binding == binding; ++at) {
      if (at->second.resource) written.insert(at->second.resource->serial);
    }
  }

  std::unordered_map<uint64_t, spirv::BindingSet> writable_;  // by module, pipeline or shader object
  std::unordered_map<uint64_t, Recorded> recorded_;           // by command buffer
};

}  // namespace

std::unordered_set<uint64_t> findShaderWrites(const PassInput& input) {
  ShaderWritePass pass;
  pass.run({input.trace, input.lastFrame, {}});
  return std::move(pass.written);
}

}  // namespace pushtrace::replay::pixels
