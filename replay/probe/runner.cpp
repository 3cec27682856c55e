#include "replay/probe/runner.h"

#include <chrono>
#include <string>

#include "common/error.h"

namespace pushtrace::replay::probing {
namespace {

VkPipelineBindPoint bindPoint(VkShaderStageFlags stages) {
  return stages == VK_SHADER_STAGE_COMPUTE_BIT ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS;
}

}  // namespace

Runner::Runner(const ProbeDevice& device, uint32_t timeoutSeconds)
    : device_(device),
      timeoutSeconds_(timeoutSeconds),
      fence_(device.create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, "vkCreateFence")) {}

std::span<const uint8_t> Runner::run(const Script& script) {
  const std::span<const uint8_t> slots = results_.prepare(script.resultBytes);
  const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                     VK_COMMAND_POOL_CREATE_TRANSIENT_BIT, device_.queueFamily()};
  pool_ = device_.create(vkCreateCommandPool, vkDestroyCommandPool, pool, "vkCreateCommandPool");
  script_ = &script;
  for (const Step& step : script.steps) {
    std::visit([this](const auto& which) { record(which); }, step);
  }
  submitAndWait();
  primaries_.clear();
  pool_.reset();
  objects_.trim();
  return slots;
}

void Runner::submitAndWait() {
  VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO};
  submit.commandBufferCount = static_cast<uint32_t>(primaries_.size());
  submit.pCommandBuffers = primaries_.data();
  check(vkQueueSubmit(device_.queue(), 1, &submit, fence_.get()), "vkQueueSubmit");
  const std::chrono::nanoseconds patience = std::chrono::seconds(timeoutSeconds_);
  const VkResult result = vkWaitForFences(device_.handle(), 1, fence_.address(), VK_TRUE, patience.count());
  check(result, "vkWaitForFences");
  stuck_ = result == VK_TIMEOUT;
  if (stuck_) {
    throw Error(device_.physical().name + " did not finish " + std::to_string(script_->draws) + " draws within " +
                std::to_string(timeoutSeconds_) + " s; allow more with --timeout");
  }
  check(vkResetFences(device_.handle(), 1, fence_.address()), "vkResetFences");
}

void Runner::record(const step::Enter& enter) {
  const auto level = open_.empty() ? VK_COMMAND_BUFFER_LEVEL_PRIMARY : VK_COMMAND_BUFFER_LEVEL_SECONDARY;
  const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool_.get(), level,
                                         1};
  check(vkAllocateCommandBuffers(device_.handle(), &info, &open_.emplace_back().commands), "vkAllocateCommandBuffers");
  target_.beginCommandBuffer(commands(), enter);
}

void Runner::record(const step::Leave& /*leave*/) {
  VkCommandBuffer finished = commands();
  open_.pop_back();
  if (open_.empty()) {
    const VkMemoryBarrier toHost{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_SHADER_WRITE_BIT,
                                 VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(finished, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &toHost, 0,
                         nullptr, 0, nullptr);
  }
  check(vkEndCommandBuffer(finished), "vkEndCommandBuffer");
  if (open_.empty()) return primaries_.push_back(finished);
  vkCmdExecuteCommands(commands(), 1, &finished);
  open_.back() = {commands()};
}

void Runner::record(const step::Push& push) {
  const analyze::Range& range = push.call->range;
  if (push.call->space.pushData) {
    const VkPushDataInfoEXT info{
        VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, range.offset, {&script_->values[push.values], range.size}};
    return vkCmdPushDataEXT(commands(), &info);
  }
  vkCmdPushConstants(commands(), objects_.layout(*push.call->layout), device_.capabilities().legalMask(range.stages),
                     range.offset, range.size, &script_->values[push.values]);
}

void Runner::record(const step::Bind& bind) {
  const VkShaderStageFlags stages = bind.program->stages();
  if (bind.program->shaderObject) return bindShader(stages, objects_.shaderObject(*bind.program));
  vkCmdBindPipeline(commands(), bindPoint(stages), objects_.pipeline(*bind.program));
  if (stages != VK_SHADER_STAGE_COMPUTE_BIT) open_.back() = {commands()};
}

void Runner::bindShader(VkShaderStageFlags stage, VkShaderEXT shader) {
  const auto bit = static_cast<VkShaderStageFlagBits>(stage);
  vkCmdBindShadersEXT(commands(), 1, &bit, &shader);
  if (stage == VK_SHADER_STAGE_COMPUTE_BIT) return;
  OpenBuffer& buffer = open_.back();
  buffer.shaderObjects = true;
  buffer.nullStages = shader == VK_NULL_HANDLE ? buffer.nullStages | stage : buffer.nullStages & ~stage;
}

// Each stage that the device has needs a shader or null, and the captured device may have had fewer stages.
void Runner::completeShaderObjects(VkShaderStageFlags stages) {
  OpenBuffer& buffer = open_.back();
  const VkShaderStageFlags missing = device_.capabilities().stages & kGraphicsStages & ~stages & ~buffer.nullStages;
  for (VkShaderStageFlags stage = 1; stage <= missing; stage <<= 1U) {
    if (missing & stage) bindShader(stage, VK_NULL_HANDLE);
  }
  if (std::exchange(buffer.stateFor, stages) != stages) setShaderObjectState(commands(), stages);
}

void Runner::record(const step::Draw& draw) {
  if (draw.layout != nullptr && draw.layout->pushData) {
    results_.bindHeap(commands(), draw.slot);
  } else if (draw.layout != nullptr) {
    VkDescriptorSet set = results_.set();
    vkCmdBindDescriptorSets(commands(), bindPoint(draw.stages), objects_.layout(*draw.layout), 0, 1, &set, 1,
                            &draw.slot);
  }
  if (draw.stages == VK_SHADER_STAGE_COMPUTE_BIT) return vkCmdDispatch(commands(), 1, 1, 1);
  if (open_.back().shaderObjects) completeShaderObjects(draw.stages);
  if (draw.stages & VK_SHADER_STAGE_MESH_BIT_EXT) return vkCmdDrawMeshTasksEXT(commands(), 1, 1, 1);
  vkCmdDraw(commands(), 3, 1, 0, 0);
}

}  // namespace pushtrace::replay::probing
