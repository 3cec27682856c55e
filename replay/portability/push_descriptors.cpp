#include "replay/portability/push_descriptors.h"

#include "replay/pixels/descriptor_writes.h"
#include "replay/pixels/gpu.h"
#include "replay/portability/demands.h"
#include "replay/portability/descriptor_pools.h"

namespace pushtrace::replay::pixels {

void planPushDescriptors(const SetLayout& layout, Demands& demands) {
  if (!layout.pushed()) return;
  uint64_t descriptors = 0;
  for (const auto& [number, binding] : layout.bindings) descriptors += binding.count;
  const uint32_t most = demands.offered().maxPushDescriptors();
  if (most != 0 && descriptors <= most) return demands.needFeature("pushDescriptor", "a set layout");
  demands.plan().emulatesPushDescriptors = true;
  demands.log().adapt("push-descriptor", VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME,
                      most == 0 ? "the device lacks it, so each push becomes an ordinary descriptor set"
                                : "the device takes too few at once, so each push becomes an ordinary descriptor set");
}

void bindPushedSet(Step& step, VkPipelineBindPoint point, VkPipelineLayout layout, uint32_t index) {
  Gpu& gpu = gpuOf(step);
  Recording& recording = *step.recording;
  const DescriptorSet& pushed = recording.pushedSets.at({point, index});
  const std::shared_ptr<VkDescriptorSet_T> lease = takeSet(gpu.handle(), *pushed.layout, 0);
  recording.leases.push_back(lease);

  const VkDescriptorSet set = lease.get();
  std::vector<VkWriteDescriptorSet> writes;
  writes.reserve(pushed.descriptors.size());
  for (const auto& [key, descriptor] : pushed.descriptors)
    writes.push_back(writeOf(set, key, descriptor, *step.decoder));
  gpu.call(args::UpdateDescriptorSets{gpu.handle(), static_cast<uint32_t>(writes.size()), writes.data()});
  gpu.call(args::CmdBindDescriptorSets{recording.commands.get(), point, layout, index, 1, &set});
}

}  // namespace pushtrace::replay::pixels
