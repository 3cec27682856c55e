#include "replay/portability/shader_writes.h"

#include <set>

#include "proto/trace/call_cursor.h"
#include "replay/pixels/model/descriptors.h"
#include "replay/portability/shader_summary.h"

namespace pushtrace::replay::pixels {
namespace {

class WriteFinder final : public Pass {
 public:
  std::unordered_set<uint64_t> written;

 private:
  struct Recorded {
    // Pipelines and shader objects. A graphics pipeline stands under ALL_GRAPHICS, and displaces no shader object.
    std::map<VkShaderStageFlags, uint64_t> shaders;
    std::map<std::pair<VkPipelineBindPoint, uint32_t>, const DescriptorSet*> sets;
    // What the bindings hold counts at the submit, since a set may be updated after it is bound.
    std::set<std::pair<std::shared_ptr<const DescriptorSet>, uint32_t>> writtenBindings;
  };

  template <class Call>
  static const Call* as(const Step& step) {
    return step.info->id == Call::kId ? static_cast<const Call*>(step.arguments) : nullptr;
  }

  void onCall(Step& step) override {
    for (const auto& object : step.destroyed) recorded_.erase(object->serial);
    if (const auto* call = as<args::CreateShaderModule>(step)) noteShaders(step, call->pCreateInfo);
    if (const auto* call = as<args::CreateShadersEXT>(step)) noteShaders(step, call->pCreateInfos);
    if (const auto* call = as<args::CreateGraphicsPipelines>(step)) noteShaders(step, call->pCreateInfos);
    if (const auto* call = as<args::CreateComputePipelines>(step)) noteShaders(step, call->pCreateInfos);
    if (const auto* call = as<args::QueueSubmit>(step)) {
      for (const auto& info : elements(call->pSubmits, call->submitCount)) {
        for (const VkCommandBuffer each : elements(info.pCommandBuffers, info.commandBufferCount)) submit(each);
      }
    }
    if (const auto* call = as<args::QueueSubmit2>(step)) {
      for (const auto& info : elements(call->pSubmits, call->submitCount)) {
        for (const auto& each : elements(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
          submit(each.commandBuffer);
        }
      }
    }
  }

  void onCommands(Step& step, const proto::Record& record) override {
    Recorded& state = recorded_[step.commandBuffer->serial];
    proto::CallCursor cursor(record.commands);
    for (proto::Call call{}; cursor.next(call);) {
      if (call.id == args::BeginCommandBuffer::kId) state = {};
      model().command(call);
      if (step.info->draw) {
        draw(step, state);
      } else {
        followShaders(step, state);
        followSets(step, state);
      }
      if (const auto* execute = as<args::CmdExecuteCommands>(step)) {
        for (const VkCommandBuffer secondary : elements(execute->pCommandBuffers, execute->commandBufferCount)) {
          const auto& inner = recorded_[objectOf(secondary)->serial].writtenBindings;
          state.writtenBindings.insert(inner.begin(), inner.end());
        }
      }
    }
  }

  // `infos` has one element for each created object.
  template <class Info>
  void noteShaders(const Step& step, const Info* infos) {
    for (size_t index = 0; index < step.created.size(); ++index) {
      if (step.created[index] == nullptr) continue;
      BindingSet& slots = writable_[step.created[index]->serial];
      proto::forEachStruct(*proto::findStruct(infos[index].sType), edit(&infos[index]),
                           [&](const proto::Message& inner, void* value) { addSlots(inner, value, slots); });
    }
  }

  void addSlots(const proto::Message& message, const void* value, BindingSet& slots) {
    const auto addCode = [&](const void* code, size_t size) {
      slots.merge(summarizeShader(elements(static_cast<const uint32_t*>(code), size / sizeof(uint32_t))).writable);
    };
    const auto addObject = [&](const Object* object) {
      if (object != nullptr) slots.merge(BindingSet(writable_[object->serial]));
    };
    if (message.structureType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO) {
      const auto& info = *static_cast<const VkShaderModuleCreateInfo*>(value);
      addCode(info.pCode, info.codeSize);
    } else if (message.structureType == VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT) {
      const auto& info = *static_cast<const VkShaderCreateInfoEXT*>(value);
      if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT) addCode(info.pCode, info.codeSize);
    } else if (message.structureType == VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO) {
      addObject(objectOf(static_cast<const VkPipelineShaderStageCreateInfo*>(value)->module));
    } else if (message.structureType == VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR) {
      const auto& info = *static_cast<const VkPipelineLibraryCreateInfoKHR*>(value);
      for (const VkPipeline library : elements(info.pLibraries, info.libraryCount)) addObject(objectOf(library));
    }
  }

  static void followShaders(const Step& step, Recorded& state) {
    if (const auto* call = as<args::CmdBindPipeline>(step)) {
      const bool compute = call->pipelineBindPoint == VK_PIPELINE_BIND_POINT_COMPUTE;
      state.shaders[compute ? VK_SHADER_STAGE_COMPUTE_BIT : VK_SHADER_STAGE_ALL_GRAPHICS] =
          objectOf(call->pipeline)->serial;
    }
    if (const auto* call = as<args::CmdBindShadersEXT>(step)) {
      for (uint32_t i = 0; i < call->stageCount; ++i) {
        const Object* shader = call->pShaders != nullptr ? objectOf(call->pShaders[i]) : nullptr;
        state.shaders[call->pStages[i]] = shader != nullptr ? shader->serial : 0;
      }
    }
  }

  static void followSets(const Step& step, Recorded& state) {
    const auto bind = [&](VkPipelineBindPoint point, const SetBinding& binding) {
      uint32_t index = binding.firstSet;
      for (const VkDescriptorSet handle : binding.sets) {
        if (handle != VK_NULL_HANDLE) state.sets[{point, index}] = objectOf<DescriptorSet>(handle);
        ++index;
      }
    };
    if (const auto* call = as<args::CmdBindDescriptorSets>(step)) bind(call->pipelineBindPoint, setBindingOf(*call));
    if (const auto* call = as<args::CmdBindDescriptorSets2>(step)) {
      const VkBindDescriptorSetsInfo& info = *call->pBindDescriptorSetsInfo;
      for (const VkPipelineBindPoint point : bindPointsOf(info.stageFlags)) bind(point, setBindingOf(info));
    }
    for (const WrittenDescriptor& pushed : step.written) {
      for (const auto& [place, set] : step.recording->pushedSets) {
        if (&set == pushed.set) state.sets[place] = &set;
      }
    }
  }

  void draw(const Step& step, Recorded& state) {
    const bool compute = std::string_view(step.info->name).starts_with("vkCmdDispatch");
    const VkPipelineBindPoint point = compute ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS;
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

  void submit(VkCommandBuffer commands) {
    for (const auto& [set, binding] : recorded_[objectOf(commands)->serial].writtenBindings) noteWritten(*set, binding);
  }

  void noteWritten(const DescriptorSet& set, uint32_t binding) {
    const auto& all = set.descriptors;
    for (auto at = all.lower_bound({binding, 0}); at != all.end() && at->first.binding == binding; ++at) {
      if (at->second.resource) written.insert(at->second.resource->serial);
    }
  }

  std::unordered_map<uint64_t, BindingSet> writable_;  // by module, pipeline or shader object
  std::unordered_map<uint64_t, Recorded> recorded_;    // by command buffer
};

}  // namespace

std::unordered_set<uint64_t> findShaderWrites(const PassInput& input) {
  WriteFinder pass;
  pass.run({input.trace, input.lastFrame, {}});
  return std::move(pass.written);
}

}  // namespace pushtrace::replay::pixels
