// Short forms of the Vulkan calls that many scenes make.
#pragma once

#include <array>

#include "tests/support/gpu.h"

namespace pushtrace::test {

// Most scenes show a grid of colours, one for each word of a buffer or texel of an image. Integers stay exact on any
// driver.
inline constexpr VkExtent2D kGrid{8, 8};
inline constexpr VkFormat kGridFormat = VK_FORMAT_R8G8B8A8_UNORM;
using Words = std::array<uint32_t, kGrid.width * kGrid.height>;
inline constexpr VkDeviceSize kGridBytes = sizeof(Words);  // also the largest offset alignment that a device may ask

inline constexpr VkBufferUsageFlags kDataUsage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
                                                 VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT |
                                                 VK_BUFFER_USAGE_TRANSFER_DST_BIT;
inline constexpr VkImageUsageFlags kTextureUsage =
    VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
inline constexpr VkImageSubresourceRange kColorRange{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
inline constexpr VkImageSubresourceLayers kColorLayer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
inline constexpr uint64_t kForever = UINT64_MAX;

GpuOptions withTimelines();

Words pattern(uint32_t seed);
void writePattern(void* mapped, uint32_t seed, VkDeviceSize offset = 0);

// A pointer or handle that crashes whoever follows it.
template <class Pointer>
Pointer garbage() {
  return reinterpret_cast<Pointer>(uintptr_t{0xbad0});
}

template <class... Pointers>
void spoil(Pointers&... pointers) {
  ((pointers = garbage<Pointers>()), ...);
}

// Calls vkCreateX and hands the object to `gpu`.
template <class Handle, class Info>
Handle create(Gpu& gpu, VkResult(VKAPI_PTR* make)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
              void(VKAPI_PTR* destroy)(VkDevice, Handle, const VkAllocationCallbacks*), const Info& info) {
  Handle handle = VK_NULL_HANDLE;
  check(make(gpu.device, &info, nullptr, &handle));
  return gpu.own(handle, destroy);
}

// Not bound to memory.
VkBuffer bareBuffer(Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage = kDataUsage);
VkMemoryRequirements needsOf(const Gpu& gpu, VkBuffer buffer);
VkMemoryRequirements needsOf(const Gpu& gpu, VkImage image);
std::byte* map(const Gpu& gpu, VkDeviceMemory memory, VkDeviceSize offset = 0, VkDeviceSize size = VK_WHOLE_SIZE);
Buffer patternBuffer(Gpu& gpu, uint32_t seed, VkBufferUsageFlags usage = kDataUsage);

VkImageCreateInfo imageInfo(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage);
VkImageViewCreateInfo viewInfo(VkImage image, VkFormat format, const VkImageSubresourceRange& range = kColorRange);
VkImageView colorView(Gpu& gpu, VkImage image, VkFormat format = kGridFormat);
// In device-local memory of its own and in the undefined layout.
VkImage boundImage(Gpu& gpu, const VkImageCreateInfo& info);

VkImageMemoryBarrier layoutChange(VkImage image, VkImageLayout from, VkImageLayout to);
void barrier(VkCommandBuffer commands, const VkImageMemoryBarrier& image);
// These three end with a full barrier, and take images in the general layout.
void copyGrid(VkCommandBuffer commands, VkBuffer from, VkBuffer to);
void upload(VkCommandBuffer commands, VkBuffer from, VkImage to, VkExtent2D extent = kGrid);
void download(VkCommandBuffer commands, VkImage from, VkBuffer to, VkExtent2D extent = kGrid);

// Binds the pipeline and draws three vertices.
void draw(VkCommandBuffer commands, VkPipeline pipeline);

VkFence fence(Gpu& gpu);
VkSemaphore binarySemaphore(Gpu& gpu);
VkSemaphore timelineSemaphore(Gpu& gpu);

using Recorder = std::function<void(VkCommandBuffer)>;
VkCommandBuffer record(Gpu& gpu, const Recorder& recorder, std::optional<uint32_t> family = std::nullopt);

struct SemaphoreValue {
  VkSemaphore semaphore = VK_NULL_HANDLE;
  uint64_t value = 0;  // for a timeline
};

struct SubmitSync {
  SemaphoreValue wait;
  SemaphoreValue signal;
  VkFence fence = VK_NULL_HANDLE;
};

void submit(VkQueue queue, VkCommandBuffer commands, const SubmitSync& sync = {});

}  // namespace pushtrace::test
