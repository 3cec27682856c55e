// Scenes in which something is destroyed, and a set, a recording, a pointer or a successor outlives it.
#include <algorithm>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// Later sets leave unwritten a binding that the shader does not use, and whose image is gone.
SCENE(RecycledSet) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkDescriptorSetLayout setLayout = gpu.setLayout(
      {{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kFragment}, {1, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1, kFragment}});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, kShowBuffer);
  const VkDescriptorPoolSize sizes[] = {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1}, {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1}};
  VkDescriptorPool pool = create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                 {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 2, sizes});
  const auto onlySet = [&] {
    check(vkResetDescriptorPool(gpu.device, pool, 0));
    const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool, 1,
                                           &setLayout};
    VkDescriptorSet set = VK_NULL_HANDLE;
    check(vkAllocateDescriptorSets(gpu.device, &info, &set));
    return set;
  };

  const VkDescriptorImageInfo image{VK_NULL_HANDLE, gpu.image(kGridFormat, kGrid, kTextureUsage).view,
                                    VK_IMAGE_LAYOUT_GENERAL};
  const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, onlySet(), 1, 0, 1,
                                   VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,       &image};
  vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  gpu.destroyNow(image.imageView);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    VkDescriptorSet set = onlySet();
    gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {patternBuffer(gpu, frame).handle, 0, kGridBytes});
    bindSet(commands, layout, set);
    stage.cover(commands, pipeline);
  });
}

// Makes and destroys 768 MiB of images, one at a time. Each stays in a recording that is never reset, and in a slot
// of a set that is bound and copied afterwards.
SCENE(ForgottenImages) {
  constexpr uint32_t kImages = 12;
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kFragment},
                                                   {1, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, kImages, kFragment}});
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  for (uint32_t slot = 0; slot < kImages; ++slot) {
    const Image image = gpu.image(kGridFormat, {4096, 4096}, kTextureUsage);
    const VkDescriptorImageInfo info{VK_NULL_HANDLE, image.view, VK_IMAGE_LAYOUT_GENERAL};
    const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 1, slot, 1,
                                     VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,       &info};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    gpu.destroyNow(image.view);
    gpu.destroyNow(image.handle);
    gpu.destroyNow(image.memory);
  }
  const VkCopyDescriptorSet copy{VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, nullptr, set, 1,      0,
                                 gpu.descriptorSet(setLayout),          1,       0,   kImages};
  vkUpdateDescriptorSets(gpu.device, 0, nullptr, 1, &copy);
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline pipeline = stage.pipeline(layout, kShowBuffer);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {patternBuffer(gpu, frame).handle, 0, kGridBytes});
    bindSet(commands, layout, set);
    stage.cover(commands, pipeline);
  });
}

// Submits a recording whose buffer is destroyed, after `later` more of 64 MiB have gone the same way. That is invalid,
// so it is for a driver that executes nothing.
void submitAfterDestroying(uint32_t later) {
  Gpu gpu;
  std::vector<VkCommandBuffer> fills;
  for (uint32_t index = 0; index <= later; ++index) {
    const Buffer buffer = gpu.buffer(VkDeviceSize{64} << 20U, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    fills.push_back(record(gpu, [&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, buffer.handle, 0, 4, 1); }));
    gpu.destroyNow(buffer.handle);
    gpu.destroyNow(buffer.memory);
  }
  gpu.submitAndWait({fills.data(), 1});
}

SCENE(SubmitSoonAfterDestroy) { submitAfterDestroying(1); }
SCENE(SubmitLongAfterDestroy) { submitAfterDestroying(6); }

// Thousands of small buffers in device memory are made twice at the same offsets, as when a level is loaded again.
SCENE(ReloadedBuffers) {
  constexpr uint32_t kBuffers = 6000;
  Gpu gpu;
  VkMemoryRequirements needs = needsOf(gpu, bareBuffer(gpu, kGridBytes));
  const VkDeviceSize stride = std::max(needs.size, needs.alignment);
  needs.size = kBuffers * stride;
  VkDeviceMemory memory = gpu.allocate(needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  for (uint32_t index = 0; index < 2 * kBuffers; ++index) {
    VkBuffer buffer = bareBuffer(gpu, kGridBytes);
    check(vkBindBufferMemory(gpu.device, buffer, memory, index % kBuffers * stride));
    gpu.destroyNow(buffer);
  }
}

// In each frame a new buffer gets the address of the last one. The table's pointer is written while there is none, so
// that writing it again changes no byte.
SCENE(AddressOfSuccessor) {
  GpuOptions options;
  options.features.v12.bufferDeviceAddress = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  constexpr VkBufferUsageFlags kUsage = kDataUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  Buffer grid = gpu.buffer(kGridBytes, kUsage);
  const Buffer table = gpu.buffer(kFrames * sizeof grid.address, kDataUsage);
  VkDescriptorSetLayout setLayout = oneBinding(gpu, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER);
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {table.handle, 0, table.size});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {{kFragment, 0, 4}});
  VkPipeline pipeline = stage.pipeline(layout, R"(
    layout(buffer_reference, buffer_reference_align = 4) readonly buffer Grid { uint words[]; };
    layout(binding = 0) readonly buffer Table { uvec2 entries[]; };
    layout(push_constant) uniform Push { uint entry; };
    void main() { color = unpackUnorm4x8(Grid(entries[entry]).words[cell]); })");
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    VkDeviceAddress& entry = static_cast<VkDeviceAddress*>(table.data)[frame];
    gpu.destroyNow(grid.handle);
    entry = grid.address;
    gpu.run([&](VkCommandBuffer commands) { bindSet(commands, layout, set); });

    grid.handle = bareBuffer(gpu, kGridBytes, kUsage);
    check(vkBindBufferMemory(gpu.device, grid.handle, grid.memory, 0));
    const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, grid.handle};
    entry = grid.address = vkGetBufferDeviceAddress(gpu.device, &which);
    writePattern(grid.data, frame);
    stage.frame([&](VkCommandBuffer commands) {
      bindSet(commands, layout, set);
      vkCmdPushConstants(commands, layout, kFragment, 0, sizeof frame, &frame);
      stage.cover(commands, pipeline);
    });
  }
}

}  // namespace
}  // namespace pushtrace::test
