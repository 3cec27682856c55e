// Scenes about where resources sit in memory, and how their bytes are laid out.
#include <cstring>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr VkMemoryPropertyFlags kDeviceLocal = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;

// The GPU writes through one buffer and reads through a larger one that starts earlier and is bound later.
SCENE(AliasedBuffers) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  VkBuffer inner = bareBuffer(gpu, kGridBytes);
  VkBuffer outer = bareBuffer(gpu, 16 * kGridBytes);
  const VkMemoryRequirements needs = needsOf(gpu, outer);
  const VkDeviceSize offset = 8 * kGridBytes;  // aligned on every device here
  VkDeviceMemory memory = gpu.allocate(needs, kDeviceLocal);
  check(vkBindBufferMemory(gpu.device, inner, memory, offset));
  gpu.run([&](VkCommandBuffer commands) { copyGrid(commands, patternBuffer(gpu, 1).handle, inner); });
  check(vkBindBufferMemory(gpu.device, outer, memory, 0));
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    scramble(commands, inner, frame);
    stage.show(commands, outer, offset);
  });
}

SCENE(AliasedImages) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkImageCreateInfo info = imageInfo(kGridFormat, kGrid, kTextureUsage);
  info.flags = VK_IMAGE_CREATE_ALIAS_BIT;
  VkImage written = create(gpu, vkCreateImage, vkDestroyImage, info);
  VkImage read = create(gpu, vkCreateImage, vkDestroyImage, info);
  VkDeviceMemory memory = gpu.allocate(needsOf(gpu, written), kDeviceLocal);
  for (VkImage image : {written, read}) {
    check(vkBindImageMemory(gpu.device, image, memory, 0));
    gpu.run([&](VkCommandBuffer commands) {
      barrier(commands, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
    });
  }
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    upload(commands, patternBuffer(gpu, frame).handle, written);
    stage.show(commands, colorView(gpu, read));
  });
}

// What the GPU wrote stays in the memory after its buffer is gone, and the next buffer there finds it.
void outliveBuffers(VkMemoryPropertyFlags flags) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  Buffer buffer = gpu.buffer(kGridBytes, kDataUsage, flags);
  gpu.run([&](VkCommandBuffer commands) { copyGrid(commands, patternBuffer(gpu, 1).handle, buffer.handle); });
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    gpu.destroyNow(buffer.handle);
    buffer.handle = bareBuffer(gpu, kGridBytes);
    check(vkBindBufferMemory(gpu.device, buffer.handle, buffer.memory, 0));
    scramble(commands, buffer.handle, frame);
    stage.show(commands, buffer.handle);
  });
}

SCENE(MappedMemoryOutlivesBuffer) { outliveBuffers(Gpu::kHostMemory); }
SCENE(DeviceMemoryOutlivesBuffer) { outliveBuffers(kDeviceLocal); }

SCENE(DedicatedMemory) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkImage image = create(gpu, vkCreateImage, vkDestroyImage, imageInfo(kGridFormat, kGrid, kTextureUsage));
  const VkMemoryDedicatedAllocateInfo forImage{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, nullptr, image};
  const VkBindImageMemoryInfo imageBind{VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, nullptr, image,
                                        gpu.allocate(needsOf(gpu, image), kDeviceLocal, &forImage)};
  check(vkBindImageMemory2(gpu.device, 1, &imageBind));
  VkBuffer buffer = bareBuffer(gpu, kGridBytes);
  const VkMemoryDedicatedAllocateInfo forBuffer{forImage.sType, nullptr, VK_NULL_HANDLE, buffer};
  const VkBindBufferMemoryInfo bufferBind{VK_STRUCTURE_TYPE_BIND_BUFFER_MEMORY_INFO, nullptr, buffer,
                                          gpu.allocate(needsOf(gpu, buffer), Gpu::kHostMemory, &forBuffer)};
  check(vkBindBufferMemory2(gpu.device, 1, &bufferBind));
  std::byte* bytes = map(gpu, bufferBind.memory);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    writePattern(bytes, frame);
    barrier(commands, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
    upload(commands, buffer, image);
    stage.show(commands, colorView(gpu, image));
  });
}

// More buffers than a device need allow allocations, packed as tightly as this one lets them be.
SCENE(ManyBuffers) {
  constexpr uint32_t kCount = 4200;
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkMemoryRequirements needs = needsOf(gpu, bareBuffer(gpu, kGridBytes));
  const VkDeviceSize stride = std::max(needs.size, needs.alignment);
  needs.size = kCount * stride;
  VkDeviceMemory memory = gpu.allocate(needs, Gpu::kHostMemory);
  std::vector<VkBuffer> buffers;
  for (uint32_t index = 0; index < kCount; ++index) {
    check(vkBindBufferMemory(gpu.device, buffers.emplace_back(bareBuffer(gpu, kGridBytes)), memory, index * stride));
  }
  std::byte* bytes = map(gpu, memory);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const uint32_t shown = 1 + frame * (kCount - 3) / (kFrames - 1);
    for (const uint32_t index : {shown - 1, shown, shown + 1}) writePattern(bytes, index, index * stride);
    stage.show(commands, buffers[shown]);
  });
}

struct LinearImage {
  VkImage handle;
  VkSubresourceLayout layout;
  std::byte* bytes;

  explicit LinearImage(Gpu& gpu) {
    VkImageCreateInfo info = imageInfo(kGridFormat, kGrid, kTextureUsage);
    info.tiling = VK_IMAGE_TILING_LINEAR;
    info.initialLayout = VK_IMAGE_LAYOUT_PREINITIALIZED;
    handle = create(gpu, vkCreateImage, vkDestroyImage, info);
    const VkImageSubresource only{VK_IMAGE_ASPECT_COLOR_BIT};
    vkGetImageSubresourceLayout(gpu.device, handle, &only, &layout);
    VkMemoryRequirements needs = needsOf(gpu, handle);
    needs.size += needs.alignment;
    VkDeviceMemory memory = gpu.allocate(needs, Gpu::kHostMemory);
    bytes = map(gpu, memory) + needs.alignment + layout.offset;
    for (uint32_t row = 0; row < kGrid.height; ++row) writeRow(row, row);
    check(vkBindImageMemory(gpu.device, handle, memory, needs.alignment));
    gpu.run([&](VkCommandBuffer commands) {
      barrier(commands, layoutChange(handle, info.initialLayout, VK_IMAGE_LAYOUT_GENERAL));
    });
  }

  void writeRow(uint32_t row, uint32_t seed) const {
    std::memcpy(bytes + row * layout.rowPitch, pattern(seed).data(), kGridBytes / kGrid.height);
  }
};

SCENE(LinearImageFromHost) {
  Stage stage;
  const LinearImage image(stage.gpu);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    image.writeRow(2 * frame + 1, 100 + frame);
    stage.show(commands, colorView(stage.gpu, image.handle));
  });
}

// The GPU fills the image, and the host then puts one of its old rows back.
SCENE(LinearImageFromGpu) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const LinearImage image(gpu);
  const Buffer source = patternBuffer(gpu, 1);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    gpu.run([&](VkCommandBuffer earlier) {
      scramble(earlier, source.handle, frame);
      upload(earlier, source.handle, image.handle);
    });
    image.writeRow(3, 3);
    stage.show(commands, colorView(gpu, image.handle));
  });
}

// Descriptor and dynamic offsets as small as this device allows, which another may not.
SCENE(TightOffsets) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const auto step = static_cast<uint32_t>(gpu.properties.limits.minUniformBufferOffsetAlignment);
  const Buffer buffer = gpu.buffer(8 * kGridBytes, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT);
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, kFragment},
                                                   {1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, 1, kFragment}});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {buffer.handle, VkDeviceSize{3} * step, kGridBytes});
  gpu.writeBuffer(set, 1, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, {buffer.handle, step, kGridBytes});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(binding = 0) uniform Fixed { uvec4 a[16]; };
    layout(binding = 1) uniform Moving { uvec4 b[16]; };
    void main() { color = unpackUnorm4x8(a[cell / 4].x + b[cell / 4].y); })");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    for (uint32_t part = 0; part < 8; ++part) writePattern(buffer.data, frame + part, part * kGridBytes);
    const uint32_t offset = frame * step;
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &set, 1, &offset);
    stage.cover(commands, pipeline);
  });
}

// Pixels that reach an image through a host pointer, with rows longer than the region.
SCENE(HostImageCopy) {
  VkPhysicalDeviceHostImageCopyFeatures feature{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES, nullptr,
                                                VK_TRUE};
  Stage stage({.extensions = {VK_EXT_HOST_IMAGE_COPY_EXTENSION_NAME}, .features = {.next = &feature}});
  Gpu& gpu = stage.gpu;
  VkImage image =
      boundImage(gpu, imageInfo(kGridFormat, kGrid, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_HOST_TRANSFER_BIT));
  const VkHostImageLayoutTransitionInfo transition{VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO,
                                                   nullptr,
                                                   image,
                                                   VK_IMAGE_LAYOUT_UNDEFINED,
                                                   VK_IMAGE_LAYOUT_GENERAL,
                                                   kColorRange};
  check(vkTransitionImageLayoutEXT(gpu.device, 1, &transition));
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    Words words = pattern(frame);
    const VkMemoryToImageCopy region{.sType = VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY,
                                     .pHostPointer = words.data(),
                                     .memoryRowLength = kGrid.width,
                                     .imageSubresource = kColorLayer,
                                     .imageOffset = {static_cast<int32_t>(frame), 0, 0},
                                     .imageExtent = {kGrid.width - frame, kGrid.height - frame, 1}};
    const VkCopyMemoryToImageInfo in{
        VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO, nullptr, 0, image, VK_IMAGE_LAYOUT_GENERAL, 1, &region};
    check(vkCopyMemoryToImageEXT(gpu.device, &in));
    const VkImageToMemoryCopy whole{
        VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY, nullptr, words.data(), 0, 0, kColorLayer, {},
        {kGrid.width, kGrid.height, 1}};
    const VkCopyImageToMemoryInfo out{
        VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO, nullptr, 0, image, VK_IMAGE_LAYOUT_GENERAL, 1, &whole};
    check(vkCopyImageToMemoryEXT(gpu.device, &out));
    stage.show(commands, colorView(gpu, image));
  });
}

}  // namespace
}  // namespace pushtrace::test
