#include "replay/portability/own_buffer.h"

namespace pushtrace::replay::pixels {

OwnBuffer::OwnBuffer(ReplayDevice& device, VkDeviceSize size, VkBufferUsageFlags usage, bool forHost)
    : buffer_(device.handle(), vkDestroyBuffer), size_(size) {
  require(size <= kMaxBytes, "the call needs more memory than the limit of 1 TiB");
  require(device.plan.support.enables("bufferDeviceAddress"), "the program did not enable bufferDeviceAddress");
  VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size + kAlignment,
                          usage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT};
  device.plan.support.queues.map().share(info);
  check(vkCreateBuffer(device.handle(), &info, nullptr, buffer_.out()), "vkCreateBuffer");
  MemoryRequest request = device.allocator.requestFor(handle());
  request.forHost = forHost;
  request.requirements.size = std::max(request.requirements.size, info.size);  // a null driver may ask for less
  request.requirements.alignment = std::max(request.requirements.alignment, kAlignment);
  memory_ = device.allocator.allocate(request);
  check(vkBindBufferMemory(device.handle(), handle(), memory_->memory, memory_->offset), "vkBindBufferMemory");

  const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, handle()};
  const VkDeviceAddress start = device.call(args::GetBufferDeviceAddress{device.handle(), &which});
  address_ = alignUp(start, kAlignment);
  if (forHost) mapped_ = memory_->mapped + (address_ - start);
}

}  // namespace pushtrace::replay::pixels
