#include "replay/portability/offset_alignment.h"

#include <fmt/core.h>

#include "common/intervals.h"
#include "proto/codec/scope.h"

namespace pushtrace::replay::pixels {
namespace {

struct AlignmentLimit {
  const char* name;
  VkDeviceSize VkPhysicalDeviceLimits::*value;
};

AlignmentLimit limitOf(VkDescriptorType type) {
  if (proto::usesBufferView(type)) {
    return {"minTexelBufferOffsetAlignment", &VkPhysicalDeviceLimits::minTexelBufferOffsetAlignment};
  }
  if (type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC) {
    return {"minUniformBufferOffsetAlignment", &VkPhysicalDeviceLimits::minUniformBufferOffsetAlignment};
  }
  return {"minStorageBufferOffsetAlignment", &VkPhysicalDeviceLimits::minStorageBufferOffsetAlignment};
}

VkDeviceSize largestAlignment(const VkPhysicalDeviceLimits& limits) {
  return std::max({limits.minTexelBufferOffsetAlignment, limits.minUniformBufferOffsetAlignment,
                   limits.minStorageBufferOffsetAlignment});
}

}  // namespace

ShiftedCopies::ShiftedCopies(VkDeviceSize bufferSize, VkDeviceSize alignment, const std::set<VkDeviceSize>& remainders)
    : alignment(alignment), starts{{0, 0}} {
  const VkDeviceSize stride = alignUp(bufferSize, alignment) + alignment;
  totalSize = stride;
  for (const VkDeviceSize remainder : remainders) {
    starts[remainder] = totalSize + alignment - remainder;
    totalSize += stride;
  }
}

VkDeviceSize ShiftedCopies::place(VkDeviceSize offset) const {
  const auto copy = starts.find(offset % alignment);
  return copy == starts.end() ? offset : copy->second + offset;
}

void AlignmentPlan::noteOffset(const Buffer& buffer, VkDescriptorType type, VkDeviceSize offset,
                               const DeviceSupport& support) {
  const AlignmentLimit limit = limitOf(type);
  const VkDeviceSize needed = support.limits().*limit.value;
  if (needed <= support.capturedLimits().*limit.value || offset % needed == 0) return;
  const auto [found, isNew] = misaligned_.try_emplace(buffer.serial);
  if (isNew) found->second = {buffer.describe(), limit.name, buffer.size, {}};
  found->second.remainders.insert(offset % largestAlignment(support.limits()));
}

void AlignmentPlan::noteStorageUse(const Buffer& buffer, uint32_t binding) {
  storageUses_.emplace(buffer.serial, binding);
}

void AlignmentPlan::noteDeviceWrite(const Buffer& buffer) { written_.insert(buffer.serial); }

bool AlignmentPlan::isAtWritableBinding(uint64_t buffer, const DeviceSupport& support) const {
  const auto first = storageUses_.lower_bound({buffer, 0});
  const auto last = storageUses_.lower_bound({buffer + 1, 0});
  return std::any_of(first, last, [&](const auto& use) { return support.writableBindings.contains(use.second); });
}

void AlignmentPlan::finish(const DeviceSupport& support, const WriteTest& shaderWrites) {
  const VkDeviceSize alignment = largestAlignment(support.limits());
  for (const auto& [serial, buffer] : misaligned_) {
    const ShiftedCopies copies(buffer.size, alignment, buffer.remainders);
    const bool tooLarge = copies.totalSize > INT32_MAX;  // dynamic offsets have 32 bits
    if (tooLarge || written_.contains(serial) || (isAtWritableBinding(serial, support) && shaderWrites(serial))) {
      support.log().add(
          {Verdict::kBlocking, "alignment", buffer.limit,
           fmt::format("{} is bound at offsets that the device does not allow, and cannot be copied because {}",
                       buffer.name, tooLarge ? "it is too large" : "the device may write to it")});
      continue;
    }
    shifts_.emplace(serial, copies);
    support.log().adapt("alignment", buffer.limit,
                        "buffers that are bound at finer offsets hold shifted copies of their bytes");
  }
}

}  // namespace pushtrace::replay::pixels
