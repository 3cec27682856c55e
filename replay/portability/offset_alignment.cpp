#include "replay/portability/offset_alignment.h"

#include <fmt/core.h>

#include "proto/codec/scope.h"
#include "replay/portability/demands.h"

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

void AlignmentPlanner::noteOffset(const Buffer& buffer, VkDescriptorType type, VkDeviceSize offset,
                                  const Demands& demands) {
  const AlignmentLimit limit = limitOf(type);
  const VkDeviceSize needed = demands.offered().limits().*limit.value;
  if (needed <= demands.captured().properties.limits.*limit.value || offset % needed == 0) return;
  const auto [found, isNew] = misaligned_.try_emplace(buffer.serial);
  if (isNew) found->second = {buffer.describe(), limit.name, buffer.size, {}};
  found->second.remainders.insert(offset % largestAlignment(demands.offered().limits()));
}

void AlignmentPlanner::noteStorageUse(const Buffer& buffer, uint32_t binding) {
  storageUses_.emplace(buffer.serial, binding);
}

void AlignmentPlanner::noteDeviceWrite(const Buffer& buffer) { written_.insert(buffer.serial); }

bool AlignmentPlanner::isAtWritableBinding(uint64_t buffer, const Demands& demands) const {
  const auto first = storageUses_.lower_bound({buffer, 0});
  const auto last = storageUses_.lower_bound({buffer + 1, 0});
  return std::any_of(first, last, [&](const auto& use) { return demands.writableBindings.contains(use.second); });
}

void AlignmentPlanner::finish(Demands& demands, const WriteTest& shaderWrites,
                              std::unordered_map<uint64_t, ShiftedCopies>& shifts) const {
  const VkDeviceSize alignment = largestAlignment(demands.offered().limits());
  for (const auto& [serial, buffer] : misaligned_) {
    const ShiftedCopies copies(buffer.size, alignment, buffer.remainders);
    const bool tooLarge = copies.totalSize > INT32_MAX;  // dynamic offsets have 32 bits
    if (tooLarge || written_.contains(serial) || (isAtWritableBinding(serial, demands) && shaderWrites(serial))) {
      demands.log().add(
          {Verdict::kBlocking, "alignment", buffer.limit,
           fmt::format("{} is bound at offsets that the device does not allow, and cannot be copied because {}",
                       buffer.name, tooLarge ? "it is too large" : "the device may write to it")});
      continue;
    }
    shifts.emplace(serial, copies);
    demands.log().adapt("alignment", buffer.limit,
                        "buffers that are bound at finer offsets hold shifted copies of their bytes");
  }
}

}  // namespace pushtrace::replay::pixels
