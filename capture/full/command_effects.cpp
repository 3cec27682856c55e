#include "capture/full/command_effects.h"

#include <algorithm>

namespace pushtrace::capture {
namespace {

namespace args = proto::args;
using proto::elements;
using proto::handleValue;

template <class Visit>
void forEachBindPoint(VkShaderStageFlags stages, const Visit& visit) {
  if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_COMPUTE);
  if ((stages & ~VK_SHADER_STAGE_COMPUTE_BIT) != 0) visit(VK_PIPELINE_BIND_POINT_GRAPHICS);
}

bool isCompute(VkPipelineBindPoint point) { return point == VK_PIPELINE_BIND_POINT_COMPUTE; }

}  // namespace

void CommandEffects::clear() {
  const auto clearAll = [](auto&... lists) { (lists.clear(), ...); };
  clearAll(buffers, imagesToBuffers, images, feedbackBuffers, bindings, dynamicOffsets, pushedDescriptors, pushedWords,
           secondaries, setEvents, hostEvents);
  pushed_ = {};
}

void CommandEffects::note(const args::CmdBindPipeline& command, uint64_t draws) {
  bindings.push_back(
      {Binding::Kind::kPipeline, isCompute(command.pipelineBindPoint), 0, handleValue(command.pipeline), draws});
}

void CommandEffects::note(const args::CmdBindShadersEXT& command, uint64_t draws) {
  for (uint32_t i = 0; i < command.stageCount; ++i) {
    const VkShaderStageFlagBits stage = command.pStages[i];
    const uint64_t shader = command.pShaders != nullptr ? handleValue(command.pShaders[i]) : 0;
    bindings.push_back(
        {Binding::Kind::kShader, stage == VK_SHADER_STAGE_COMPUTE_BIT, static_cast<uint32_t>(stage), shader, draws});
  }
}

void CommandEffects::note(const args::CmdBindDescriptorSets& command, uint64_t draws) {
  const auto offsets = elements(command.pDynamicOffsets, command.dynamicOffsetCount);
  uint32_t number = command.firstSet;
  for (VkDescriptorSet set : elements(command.pDescriptorSets, command.descriptorSetCount)) {
    bindings.push_back({Binding::Kind::kSet, isCompute(command.pipelineBindPoint), number++, handleValue(set), draws,
                        static_cast<uint32_t>(dynamicOffsets.size()), static_cast<uint32_t>(offsets.size())});
  }
  for (const uint32_t offset : offsets) dynamicOffsets.push_back(offset);
}

void CommandEffects::note(const args::CmdBindDescriptorSets2& command, uint64_t draws) {
  const VkBindDescriptorSetsInfo& info = *command.pBindDescriptorSetsInfo;
  forEachBindPoint(info.stageFlags, [&](VkPipelineBindPoint point) {
    note(args::CmdBindDescriptorSets{command.commandBuffer, point, info.layout, info.firstSet, info.descriptorSetCount,
                                     info.pDescriptorSets, info.dynamicOffsetCount, info.pDynamicOffsets},
         draws);
  });
}

void CommandEffects::note(const args::CmdPushDescriptorSet& command, uint64_t draws) {
  for (const VkWriteDescriptorSet& write : elements(command.pDescriptorWrites, command.descriptorWriteCount)) {
    for (uint32_t i = 0; isStorage(write.descriptorType) && i < write.descriptorCount; ++i) {
      bindings.push_back({Binding::Kind::kPushedDescriptor, isCompute(command.pipelineBindPoint), command.set,
                          pushedDescriptors.size(), draws});
      pushedDescriptors.push_back({write.dstBinding, write.dstArrayElement + i, storageDescriptor(write, i)});
    }
  }
}

void CommandEffects::note(const args::CmdPushDescriptorSet2& command, uint64_t draws) {
  const VkPushDescriptorSetInfo& info = *command.pPushDescriptorSetInfo;
  forEachBindPoint(info.stageFlags, [&](VkPipelineBindPoint point) {
    note(args::CmdPushDescriptorSet{command.commandBuffer, point, info.layout, info.set, info.descriptorWriteCount,
                                    info.pDescriptorWrites},
         draws);
  });
}

void CommandEffects::note(const args::CmdPushConstants& command) {
  const uint64_t end = uint64_t{command.offset} + command.size;
  if (command.pValues == nullptr || end > pushed_.size()) return;
  std::memcpy(pushed_.data() + command.offset, command.pValues, command.size);
  for (size_t at = std::max(command.offset, 4U) - 4; at < end && at + sizeof(VkDeviceAddress) <= pushed_.size();
       at += 4) {
    if (const auto word = proto::load<VkDeviceAddress>(&pushed_[at]); word != 0) pushedWords.push_back(word);
  }
}

void CommandEffects::note(const args::CmdPushConstants2& command) {
  if (const VkPushConstantsInfo* info = command.pPushConstantsInfo) {
    note(args::CmdPushConstants{command.commandBuffer, info->layout, info->stageFlags, info->offset, info->size,
                                info->pValues});
  }
}

void CommandEffects::note(const args::CmdExecuteCommands& command) {
  for (VkCommandBuffer each : elements(command.pCommandBuffers, command.commandBufferCount))
    secondaries.push_back(each);
}

void CommandEffects::note(const args::CmdBindTransformFeedbackBuffersEXT& command) {
  for (uint32_t i = 0; i < command.bindingCount; ++i) {
    feedbackBuffers.push_back(
        {command.pBuffers[i], command.pOffsets[i], command.pSizes != nullptr ? command.pSizes[i] : VK_WHOLE_SIZE});
  }
}

void CommandEffects::note(const args::CmdEndTransformFeedbackEXT& command) {
  for (uint32_t i = 0; command.pCounterBuffers != nullptr && i < command.counterBufferCount; ++i) {
    buffers.push_back({command.pCounterBuffers[i],
                       command.pCounterBufferOffsets != nullptr ? command.pCounterBufferOffsets[i] : 0, 4});
  }
}

// The size of one result depends on the pool. It is at most the stride, and for most queries one or two numbers.
void CommandEffects::note(const args::CmdCopyQueryPoolResults& command) {
  const uint64_t numbers = (command.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0 ? 2 : 1;
  const uint64_t one = numbers * ((command.flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8 : 4);
  buffers.push_back({command.dstBuffer, command.dstOffset, std::max(command.stride, one) * command.queryCount});
}

void CommandEffects::note(const args::CmdWaitEvents& command) {
  if ((command.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) == 0) return;
  for (VkEvent event : elements(command.pEvents, command.eventCount)) hostEvents.push_back(event);
}

void CommandEffects::note(const args::CmdWaitEvents2& command) {
  const auto fromHost = [](const auto* barriers, uint32_t count) {
    return std::ranges::any_of(elements(barriers, count), [](const auto& barrier) {
      return (barrier.srcStageMask & VK_PIPELINE_STAGE_2_HOST_BIT) != 0;
    });
  };
  for (uint32_t i = 0; i < command.eventCount; ++i) {
    const VkDependencyInfo& info = command.pDependencyInfos[i];
    if (fromHost(info.pMemoryBarriers, info.memoryBarrierCount) ||
        fromHost(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount) ||
        fromHost(info.pImageMemoryBarriers, info.imageMemoryBarrierCount)) {
      hostEvents.push_back(command.pEvents[i]);
    }
  }
}

}  // namespace pushtrace::capture
