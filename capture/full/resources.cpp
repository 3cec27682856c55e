#include "capture/full/resources.h"

#include "capture/layer/device.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

namespace args = proto::args;

std::vector<VkImageAspectFlags> aspectsOf(VkFormat format) {
  const proto::FormatInfo* info = proto::findFormat(format);
  if (info == nullptr) return {};
  std::vector<VkImageAspectFlags> aspects;
  for (size_t plane = 0; plane < info->planes.size() && info->planes[plane] != VK_FORMAT_UNDEFINED; ++plane) {
    aspects.push_back(VK_IMAGE_ASPECT_PLANE_0_BIT << plane);
  }
  if (info->depthBits != 0) aspects.push_back(VK_IMAGE_ASPECT_DEPTH_BIT);
  if (info->stencilBits != 0) aspects.push_back(VK_IMAGE_ASPECT_STENCIL_BIT);
  if (aspects.empty()) aspects.push_back(VK_IMAGE_ASPECT_COLOR_BIT);
  return aspects;
}

void Buffers::after(const args::CreateBuffer& call) {
  if (call.result != VK_SUCCESS) return;
  const VkBufferCreateInfo& info = *call.pCreateInfo;
  const auto* usage2 =
      proto::findInChain<VkBufferUsageFlags2CreateInfo>(info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
  const VkBufferUsageFlags2 usage = usage2 != nullptr ? usage2->usage : info.usage;
  const std::lock_guard lock(mutex_);
  Buffer& buffer = buffers_[*call.pBuffer] = {info.size};
  if (usage == VK_BUFFER_USAGE_TRANSFER_DST_BIT) buffer.kind = ResourceKind::kReadback;
  constexpr VkBufferUsageFlags2 kHoldsDescriptors = VK_BUFFER_USAGE_2_DESCRIPTOR_HEAP_BIT_EXT |
                                                    VK_BUFFER_USAGE_2_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT |
                                                    VK_BUFFER_USAGE_2_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT;
  if ((usage & kHoldsDescriptors) != 0) buffer.kind = ResourceKind::kDescriptors;
  if ((usage & ~VkBufferUsageFlags2{VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT}) ==
      VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR) {
    buffer.kind = ResourceKind::kOpaque;
  }
  if ((info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) == 0) return;
  lastSparse_ = AllocationId{static_cast<uint64_t>(lastSparse_) - 1};
  buffer.place = {lastSparse_, {0, info.size}};
  sparse_[lastSparse_] = {};
  anySparse_ = true;
}

void Buffers::before(const args::DestroyBuffer& call) {
  const std::lock_guard lock(mutex_);
  const auto node = buffers_.extract(call.buffer);
  if (!node) return;
  memory_.unbind(node.mapped().place, node.mapped().kind);
  if (const auto pages = sparse_.extract(node.mapped().place.allocation)) unbindPages(pages.mapped(), kEverything);
  const auto address = addresses_.find(node.mapped().address);
  if (address != addresses_.end() && address->second.buffer == call.buffer) addresses_.erase(address);
}

void Buffers::after(const args::BindBufferMemory& call) {
  const std::lock_guard lock(mutex_);
  const auto found = buffers_.find(call.buffer);
  if (call.result != VK_SUCCESS || found == buffers_.end()) return;
  Buffer& buffer = found->second;
  buffer.place = memory_.bind(call.memory, {call.memoryOffset, call.memoryOffset + buffer.size}, buffer.kind);
}

void Buffers::after(const args::BindBufferMemory2& call) {
  for (const VkBindBufferMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    after(args::BindBufferMemory{call.device, info.buffer, info.memory, info.memoryOffset, call.result});
  }
}

void Buffers::unbindPages(SparsePages& pages, Interval bytes) {
  auto page = pages.upper_bound(bytes.begin);
  if (page != pages.begin()) --page;
  SparsePages rests;
  while (page != pages.end() && page->first < bytes.end) {
    const auto [offset, place] = *page;
    const Interval own{offset, offset + place.bytes.size()};
    if (!own.intersects(bytes)) {
      ++page;
      continue;
    }
    for (const Interval& rest : IntervalSet(own) - bytes) {
      const uint64_t begin = place.bytes.begin + (rest.begin - offset);
      memory_.bind(rests[rest.begin] = {place.allocation, {begin, begin + rest.size()}}, ResourceKind::kData);
    }
    memory_.unbind(place, ResourceKind::kData);
    page = pages.erase(page);
  }
  pages.merge(rests);
}

void Buffers::before(const args::QueueBindSparse& call) {
  const std::lock_guard lock(mutex_);
  for (const VkBindSparseInfo& batch : proto::elements(call.pBindInfo, call.bindInfoCount)) {
    for (const VkSparseBufferMemoryBindInfo& info : proto::elements(batch.pBufferBinds, batch.bufferBindCount)) {
      const auto buffer = buffers_.find(info.buffer);
      const auto pages = buffer != buffers_.end() ? sparse_.find(buffer->second.place.allocation) : sparse_.end();
      if (pages == sparse_.end()) continue;
      for (const VkSparseMemoryBind& bind : proto::elements(info.pBinds, info.bindCount)) {
        unbindPages(pages->second, {bind.resourceOffset, bind.resourceOffset + bind.size});
        const MemoryRange place =
            memory_.bind(bind.memory, {bind.memoryOffset, bind.memoryOffset + bind.size}, ResourceKind::kData);
        if (place.allocation != AllocationId::kNone) pages->second[bind.resourceOffset] = place;
      }
    }
  }
}

void Buffers::resolveSparse(std::vector<MemoryRange>& ranges) {
  if (!anySparse_) return;
  const std::lock_guard lock(mutex_);
  for (const MemoryRange& range : std::exchange(ranges, {})) {
    const auto pages = sparse_.find(range.allocation);
    if (pages == sparse_.end()) {
      ranges.push_back(range);
      continue;
    }
    auto page = pages->second.upper_bound(range.bytes.begin);
    if (page != pages->second.begin()) --page;
    for (; page != pages->second.end() && page->first < range.bytes.end; ++page) {
      const auto& [offset, place] = *page;
      const Interval part = range.bytes & Interval{offset, offset + place.bytes.size()};
      const uint64_t begin = place.bytes.begin + (part.begin - offset);
      ranges.push_back({place.allocation, {begin, begin + part.size()}});
    }
  }
}

bool Buffers::isAddressedByOtherThread(VkBuffer buffer) {
  const std::lock_guard lock(mutex_);
  const auto found = buffers_.find(buffer);
  return found != buffers_.end() && found->second.addressedBy != std::this_thread::get_id();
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

void Images::after(const args::CreateImage& call) {
  const std::lock_guard lock(mutex_);
  if (call.result == VK_SUCCESS) images_[*call.pImage] = {*call.pCreateInfo};
}

void Images::before(const args::DestroyImage& call) {
  const std::lock_guard lock(mutex_);
  if (const auto node = images_.extract(call.image)) memory_.unbind(node.mapped().place, node.mapped().kind());
  renderedTo_.erase(call.image);
}

void Images::after(const args::BindImageMemory& call) {
  if (call.result == VK_SUCCESS) bind(call.image, call.memory, call.memoryOffset);
}

void Images::after(const args::BindImageMemory2& call) {
  for (const VkBindImageMemoryInfo& info : proto::elements(call.pBindInfos, call.bindInfoCount)) {
    if (call.result == VK_SUCCESS && info.memory != VK_NULL_HANDLE) bind(info.image, info.memory, info.memoryOffset);
  }
}

void Images::after(const args::CreateSwapchainKHR& call) {
  const std::lock_guard lock(mutex_);
  if (call.result != VK_SUCCESS) return;
  swapchains_[*call.pSwapchain] = {.format = call.pCreateInfo->imageFormat,
                                   .arrayLayers = call.pCreateInfo->imageArrayLayers};
}

void Images::after(const args::GetSwapchainImagesKHR& call) {
  const std::lock_guard lock(mutex_);
  if (call.result < VK_SUCCESS) return;
  for (VkImage image : proto::elements(call.pSwapchainImages, *call.pSwapchainImageCount)) {
    images_[image] = {swapchains_[call.swapchain]};
  }
}

void Images::bind(VkImage handle, VkDeviceMemory memory, VkDeviceSize offset) {
  constexpr VkImageUsageFlags kRenderedTo =
      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_STORAGE_BIT;
  const std::lock_guard lock(mutex_);
  const auto found = images_.find(handle);
  if (found == images_.end()) return;
  Image& image = found->second;
  if ((image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0) {
    if (image.kind() == ResourceKind::kData)
      device_.reportUnrecorded("host writes to a linear image with disjoint planes");
    return describe(handle, {}, 0);
  }
  VkMemoryRequirements needs{};
  device_.next<PFN_vkGetImageMemoryRequirements>("vkGetImageMemoryRequirements")(device_.handle, handle, &needs);
  describe(handle, image.info, needs.size);
  image.place = memory_.bind(memory, {offset, offset + needs.size}, image.kind());
  if (image.place.allocation == AllocationId::kNone) return;
  if (image.kind() == ResourceKind::kData && (image.info.usage & kRenderedTo) != 0) renderedTo_.insert(handle);
}

void Images::describe(VkImage handle, const VkImageCreateInfo& info, VkDeviceSize size) {
  std::vector<VkImageSubresource> subresources;
  std::vector<VkSubresourceLayout> layouts;
  if (info.tiling == VK_IMAGE_TILING_LINEAR) {
    const auto getLayout = device_.next<PFN_vkGetImageSubresourceLayout>("vkGetImageSubresourceLayout");
    for (const VkImageAspectFlags aspect : aspectsOf(info.format)) {
      for (uint32_t index = 0; index < info.mipLevels * info.arrayLayers; ++index) {
        subresources.push_back({aspect, index / info.arrayLayers, index % info.arrayLayers});
        getLayout(device_.handle, handle, &subresources.back(), &layouts.emplace_back());
      }
    }
  }
  device_.record(args::DescribeImage{device_.handle, handle, size, static_cast<uint32_t>(layouts.size()),
                                     subresources.data(), layouts.data()});
}

MemoryRange Images::locate(VkImage image) {
  const std::lock_guard lock(mutex_);
  const auto found = images_.find(image);
  return found != images_.end() && found->second.kind() == ResourceKind::kData ? found->second.place : MemoryRange{};
}

std::vector<MemoryRange> Images::locateRenderedTo() {
  const std::lock_guard lock(mutex_);
  std::vector<MemoryRange> ranges;
  ranges.reserve(renderedTo_.size());
  for (VkImage image : renderedTo_) ranges.push_back(images_[image].place);
  return ranges;
}

uint64_t Images::copySize(VkImage image, VkImageSubresourceLayers subresource, VkExtent3D extent, uint32_t rowLength,
                          uint32_t imageHeight) {
  const std::lock_guard lock(mutex_);
  const auto found = images_.find(image);
  if (found == images_.end()) return 0;
  const VkImageCreateInfo& info = found->second.info;
  if (subresource.layerCount == VK_REMAINING_ARRAY_LAYERS)
    subresource.layerCount = info.arrayLayers - subresource.baseArrayLayer;
  return proto::copyFootprint(info.format, subresource, extent, rowLength, imageHeight).totalBytes;
}

}  // namespace pushtrace::capture
