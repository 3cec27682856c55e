#include "tests/programs/zoo/kit.h"

#include <cstring>
#include <random>

namespace pushtrace::test {

GpuOptions withTimelines() {
  GpuOptions options;
  options.features.v12.timelineSemaphore = VK_TRUE;
  return options;
}

Words pattern(uint32_t seed) {
  std::mt19937 random(seed);
  Words words;
  for (uint32_t& word : words) word = random();
  return words;
}

void writePattern(void* mapped, uint32_t seed, VkDeviceSize offset) {
  std::memcpy(static_cast<std::byte*>(mapped) + offset, pattern(seed).data(), kGridBytes);
}

VkBuffer bareBuffer(Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage) {
  return create(gpu, vkCreateBuffer, vkDestroyBuffer, {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage});
}

VkMemoryRequirements needsOf(const Gpu& gpu, VkBuffer buffer) {
  VkMemoryRequirements needs;
  vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
  return needs;
}

VkMemoryRequirements needsOf(const Gpu& gpu, VkImage image) {
  VkMemoryRequirements needs;
  vkGetImageMemoryRequirements(gpu.device, image, &needs);
  return needs;
}

std::byte* map(const Gpu& gpu, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size) {
  void* data = nullptr;
  check(vkMapMemory(gpu.device, memory, offset, size, 0, &data));
  return static_cast<std::byte*>(data);
}

Buffer patternBuffer(Gpu& gpu, uint32_t seed, VkBufferUsageFlags usage) {
  const Buffer buffer = gpu.buffer(kGridBytes, usage);
  writePattern(buffer.data, seed);
  return buffer;
}

VkImageCreateInfo imageInfo(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage) {
  return {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
          .imageType = VK_IMAGE_TYPE_2D,
          .format = format,
          .extent = {extent.width, extent.height, 1},
          .mipLevels = 1,
          .arrayLayers = 1,
          .samples = VK_SAMPLE_COUNT_1_BIT,
          .usage = usage};
}

VkImageViewCreateInfo viewInfo(VkImage image, VkFormat format, const VkImageSubresourceRange& range) {
  return {VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, nullptr, 0, image, VK_IMAGE_VIEW_TYPE_2D, format, {}, range};
}

VkImageView colorView(Gpu& gpu, VkImage image, VkFormat format) {
  return create(gpu, vkCreateImageView, vkDestroyImageView, viewInfo(image, format));
}

VkImage boundImage(Gpu& gpu, const VkImageCreateInfo& info) {
  VkImage image = create(gpu, vkCreateImage, vkDestroyImage, info);
  check(
      vkBindImageMemory(gpu.device, image, gpu.allocate(needsOf(gpu, image), VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT), 0));
  return image;
}

VkImageMemoryBarrier layoutChange(VkImage image, VkImageLayout from, VkImageLayout to) {
  return {.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
          .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
          .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
          .oldLayout = from,
          .newLayout = to,
          .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
          .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
          .image = image,
          .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS}};
}

void barrier(VkCommandBuffer commands, const VkImageMemoryBarrier& image) {
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr,
                       0, nullptr, 1, &image);
}

void copyGrid(VkCommandBuffer commands, VkBuffer from, VkBuffer to) {
  const VkBufferCopy region{0, 0, kGridBytes};
  vkCmdCopyBuffer(commands, from, to, 1, &region);
  fullBarrier(commands);
}

void upload(VkCommandBuffer commands, VkBuffer from, VkImage to, VkExtent2D extent) {
  const VkBufferImageCopy region{0, 0, 0, kColorLayer, {}, {extent.width, extent.height, 1}};
  vkCmdCopyBufferToImage(commands, from, to, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
  fullBarrier(commands);
}

void download(VkCommandBuffer commands, VkImage from, VkBuffer to, VkExtent2D extent) {
  const VkBufferImageCopy region{0, 0, 0, kColorLayer, {}, {extent.width, extent.height, 1}};
  vkCmdCopyImageToBuffer(commands, from, VK_IMAGE_LAYOUT_GENERAL, to, 1, &region);
  fullBarrier(commands);
}

void draw(VkCommandBuffer commands, VkPipeline pipeline) {
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
  vkCmdDraw(commands, 3, 1, 0, 0);
}

VkFence fence(Gpu& gpu) { return create(gpu, vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}); }

VkSemaphore binarySemaphore(Gpu& gpu) {
  return create(gpu, vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO});
}

VkSemaphore timelineSemaphore(Gpu& gpu) {
  const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                       VK_SEMAPHORE_TYPE_TIMELINE};
  return create(gpu, vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
}

VkCommandBuffer record(Gpu& gpu, const Recorder& recorder, std::optional<uint32_t> family) {
  VkCommandBuffer commands = gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_PRIMARY, family);
  begin(commands);
  recorder(commands);
  check(vkEndCommandBuffer(commands));
  return commands;
}

void submit(VkQueue queue, VkCommandBuffer commands, const SubmitSync& sync) {
  const uint32_t waits = sync.wait.semaphore ? 1 : 0;
  const uint32_t signals = sync.signal.semaphore ? 1 : 0;
  const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  const VkTimelineSemaphoreSubmitInfo values{
      VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, waits, &sync.wait.value, signals, &sync.signal.value};
  const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                          .pNext = sync.wait.value || sync.signal.value ? &values : nullptr,
                          .waitSemaphoreCount = waits,
                          .pWaitSemaphores = &sync.wait.semaphore,
                          .pWaitDstStageMask = &stage,
                          .commandBufferCount = 1,
                          .pCommandBuffers = &commands,
                          .signalSemaphoreCount = signals,
                          .pSignalSemaphores = &sync.signal.semaphore};
  check(vkQueueSubmit(queue, 1, &info, sync.fence));
}

}  // namespace pushtrace::test
