#include "capture/full/buffer_addresses.h"

#include "proto/codec/structs.h"

namespace pushtrace::capture {

void BufferAddresses::after(const proto::args::CreateBuffer& call) {
  const VkBufferCreateInfo& info = *call.pCreateInfo;
  const auto* wide =
      proto::findInChain<VkBufferUsageFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  const VkBufferUsageFlags2 usage = wide != nullptr ? wide->usage : info.usage;
  if (call.result != VK_SUCCESS || (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) == 0) return;
  const std::lock_guard lock(mutex_);
  buffers_[*call.pBuffer] = {info.size, usage};
}

void BufferAddresses::after(const proto::args::GetBufferDeviceAddress& call) {
  const std::lock_guard lock(mutex_);
  const auto found = buffers_.find(call.pInfo->buffer);
  if (found == buffers_.end() || found->second.address != 0 || call.result == 0) return;
  found->second.address = call.result;
  ranges_.add({call.result, call.result + found->second.size}, found->first);
}

void BufferAddresses::before(const proto::args::DestroyBuffer& call) {
  const std::lock_guard lock(mutex_);
  if (const auto gone = buffers_.extract(call.buffer)) ranges_.remove(gone.mapped().address, call.buffer);
}

BufferRange BufferAddresses::find(VkDeviceAddress address, VkDeviceSize size, VkBufferUsageFlags2 usage) {
  BufferRange best{.size = 0};
  int bestRank = -1;
  const std::shared_lock lock(mutex_);
  ranges_.forEachOverlap({address, address + 1}, [&](const auto& entry) {
    const VkDeviceSize room = entry.interval.end - address;
    const int rank = (size <= room ? 2 : 0) + ((buffers_.at(entry.value).usage & usage) != 0 ? 1 : 0);
    if (rank <= bestRank) return;
    bestRank = rank;
    best = {entry.value, address - entry.interval.begin, std::min(size, room)};
  });
  return best;
}

}  // namespace pushtrace::capture
