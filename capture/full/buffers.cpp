#include "capture/full/buffers.h"

#include "proto/codec/structs.h"

namespace pushtrace::capture {

namespace args = proto::args;

void Buffers::after(const args::CreateBuffer& call) {
  if (call.result != VK_SUCCESS) return;
  const VkBufferCreateInfo& info = *call.pCreateInfo;
  const auto* usage2 =
      proto::findInChain<VkBufferUsageFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  const bool readback = (usage2 != nullptr ? usage2->usage : info.usage) == VK_BUFFER_USAGE_TRANSFER_DST_BIT;
  const std::lock_guard lock(mutex_);
  buffers_[*call.pBuffer] = {info.size, readback ? Content::kReadback : Content::kData};
}

void Buffers::before(const args::DestroyBuffer& call) {
  const std::lock_guard lock(mutex_);
  const auto node = buffers_.extract(call.buffer);
  if (!node) return;
  memory_.unbind(node.mapped().place, node.mapped().content);
  const auto address = addresses_.find(node.mapped().address);
  if (address != addresses_.end() && address->second.buffer == call.buffer) addresses_.erase(address);
}

void Buffers::after(const args::BindBufferMemory& call) {
  const std::lock_guard lock(mutex_);
  const auto found = buffers_.find(call.buffer);
  if (call.result != VK_SUCCESS || found == buffers_.end()) return;
  Buffer& buffer = found->second;
  buffer.place = memory_.bind(call.memory, {call.memoryOffset, call.memoryOffset + buffer.size}, buffer.content);
}

void Buffers::after(const args::BindBufferMemory2& call) {
  for (const VkBindBufferMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    after(args::BindBufferMemory{call.device, info.buffer, info.memory, info.memoryOffset, call.result});
  }
}

void Buffers::after(const args::GetBufferDeviceAddress& call) {
  const std::lock_guard lock(mutex_);
  if (const auto found = buffers_.find(call.pInfo->buffer); found != buffers_.end()) {
    found->second.address = call.result;
    found->second.addressedBy = std::this_thread::get_id();
    addresses_[call.result] = {call.pInfo->buffer, 0, found->second.size};
  }
}

void Buffers::after(const args::CreateBufferView& call) {
  const std::lock_guard lock(mutex_);
  const VkBufferViewCreateInfo& info = *call.pCreateInfo;
  if (call.result == VK_SUCCESS) views_[*call.pView] = {info.buffer, info.offset, info.range};
}

void Buffers::before(const args::DestroyBufferView& call) {
  const std::lock_guard lock(mutex_);
  views_.erase(call.bufferView);
}

MemoryRange Buffers::locate(const BufferRange& range) {
  const std::lock_guard lock(mutex_);
  const auto found = buffers_.find(range.buffer);
  if (found == buffers_.end() || range.offset >= found->second.size) return {};
  const Buffer& buffer = found->second;
  const uint64_t begin = buffer.place.bytes.begin + range.offset;
  return {buffer.place.allocation, {begin, begin + std::min(range.size, buffer.size - range.offset)}};
}

BufferRange Buffers::ofView(VkBufferView view) {
  const std::lock_guard lock(mutex_);
  const auto found = views_.find(view);
  return found != views_.end() ? found->second : BufferRange{};
}

BufferRange Buffers::atAddress(VkDeviceAddress address) {
  const std::lock_guard lock(mutex_);
  const auto below = addresses_.lower_bound(address);
  if (below == addresses_.end() || address - below->first >= below->second.size) return {};
  return {below->second.buffer, address - below->first};
}

void Buffers::listAddressed(std::vector<MemoryRange>& byThisThread, std::vector<MemoryRange>& byOthers) {
  const std::lock_guard lock(mutex_);
  for (const auto& [handle, buffer] : buffers_) {
    if (buffer.address == 0 || buffer.place.allocation == AllocationId::kNone) continue;
    (buffer.addressedBy == std::this_thread::get_id() ? byThisThread : byOthers).push_back(buffer.place);
  }
}

}  // namespace pushtrace::capture
