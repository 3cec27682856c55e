// Scenes for extensions that only a recent driver has.
#include <cstring>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// Every byte of the picture passes through commands that take addresses.
SCENE(NewAddressCommands) {
  VkPhysicalDeviceDeviceAddressCommandsFeaturesKHR features{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_ADDRESS_COMMANDS_FEATURES_KHR, nullptr, VK_TRUE};
  GpuOptions options;
  options.extensions = {VK_KHR_DEVICE_ADDRESS_COMMANDS_EXTENSION_NAME};
  options.features.v12.bufferDeviceAddress = options.features.v13.synchronization2 = VK_TRUE;
  options.features.next = &features;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const Buffer buffer = gpu.buffer(
      6 * kGridBytes, kDataUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
                          VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
  const auto grid = [&](uint32_t index, VkDeviceSize size = kGridBytes) {
    return VkDeviceAddressRangeKHR{buffer.address + index * kGridBytes, size};
  };
  constexpr VkAddressCommandFlagsKHR kFlags =
      VK_ADDRESS_COMMAND_FULLY_BOUND_BIT_KHR | VK_ADDRESS_COMMAND_STORAGE_BUFFER_USAGE_BIT_KHR;
  const auto settle = [&](VkCommandBuffer commands) {
    const VkMemoryRangeBarrierKHR range{.sType = VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIER_KHR,
                                        .srcStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                                        .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT,
                                        .dstStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                                        .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT,
                                        .addressRange = grid(0, buffer.size),
                                        .addressFlags = kFlags};
    const VkMemoryRangeBarriersInfoKHR ranges{VK_STRUCTURE_TYPE_MEMORY_RANGE_BARRIERS_INFO_KHR, nullptr, 1, &range};
    const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &ranges};
    vkCmdPipelineBarrier2(commands, &dependency);
  };

  const float corners[] = {9, 9, -1, -1, 3, -1, -1, 3};
  const uint32_t indices[] = {1, 2, 3};
  const VkDrawIndexedIndirectCommand parameters{3, 1};
  std::memcpy(static_cast<std::byte*>(buffer.data) + 3 * kGridBytes, &parameters, sizeof parameters);
  std::memcpy(static_cast<std::byte*>(buffer.data) + 4 * kGridBytes, corners, sizeof corners);
  std::memcpy(static_cast<std::byte*>(buffer.data) + 5 * kGridBytes, indices, sizeof indices);
  const Image image = gpu.image(kGridFormat, kGrid, kTextureUsage);
  VkDescriptorSetLayout setLayout = oneBinding(gpu, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER);
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {buffer.handle, 2 * kGridBytes, kGridBytes});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  const VkVertexInputBindingDescription binding{0, 2 * sizeof(float)};
  const VkVertexInputAttributeDescription attribute{0, 0, VK_FORMAT_R32G32_SFLOAT};
  VkPipeline pipeline = stage.pipeline(layout, kShowBuffer, [&](GraphicsState& state) {
    state.stages[0] = gpu.shader(VK_SHADER_STAGE_VERTEX_BIT, R"(#version 460
      layout(location = 0) in vec2 corner;
      void main() { gl_Position = vec4(corner, 0.5, 1); })");
    state.vertexInput = {state.vertexInput.sType, nullptr, 0, 1, &binding, 1, &attribute};
  });

  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkDeviceAddressRangeKHR whole = grid(0);
    const VkDeviceAddressRangeKHR start = grid(0, 32);
    vkCmdUpdateMemoryKHR(commands, &whole, kFlags, kGridBytes, pattern(frame).data());
    settle(commands);
    vkCmdFillMemoryKHR(commands, &start, kFlags, 0xff2080ff);
    settle(commands);
    VkDeviceMemoryImageCopyKHR region{VK_STRUCTURE_TYPE_DEVICE_MEMORY_IMAGE_COPY_KHR,
                                      nullptr,
                                      whole,
                                      kFlags,
                                      0,
                                      0,
                                      kColorLayer,
                                      VK_IMAGE_LAYOUT_GENERAL,
                                      {},
                                      {kGrid.width, kGrid.height, 1}};
    const VkCopyDeviceMemoryImageInfoKHR imageCopy{VK_STRUCTURE_TYPE_COPY_DEVICE_MEMORY_IMAGE_INFO_KHR, nullptr,
                                                   image.handle, 1, &region};
    vkCmdCopyMemoryToImageKHR(commands, &imageCopy);
    fullBarrier(commands);
    region.addressRange = grid(1);
    vkCmdCopyImageToMemoryKHR(commands, &imageCopy);
    settle(commands);
    const VkDeviceMemoryCopyKHR moved{
        VK_STRUCTURE_TYPE_DEVICE_MEMORY_COPY_KHR, nullptr, grid(1), kFlags, grid(2), kFlags};
    const VkCopyDeviceMemoryInfoKHR copy{VK_STRUCTURE_TYPE_COPY_DEVICE_MEMORY_INFO_KHR, nullptr, 1, &moved};
    vkCmdCopyMemoryKHR(commands, &copy);
    settle(commands);

    const VkBindVertexBuffer3InfoKHR vertices{
        VK_STRUCTURE_TYPE_BIND_VERTEX_BUFFER_3_INFO_KHR, nullptr, VK_FALSE, {grid(4).address, sizeof corners}, kFlags};
    const VkBindIndexBuffer3InfoKHR indexed{VK_STRUCTURE_TYPE_BIND_INDEX_BUFFER_3_INFO_KHR, nullptr, grid(5), kFlags,
                                            VK_INDEX_TYPE_UINT32};
    const VkDrawIndirect2InfoKHR draws{VK_STRUCTURE_TYPE_DRAW_INDIRECT_2_INFO_KHR,
                                       nullptr,
                                       {grid(3).address, sizeof parameters, sizeof parameters},
                                       kFlags,
                                       1};
    beginRendering(commands, stage.target);
    bindSet(commands, layout, set);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdBindVertexBuffers3KHR(commands, 0, 1, &vertices);
    vkCmdBindIndexBuffer3KHR(commands, &indexed);
    vkCmdDrawIndexedIndirect2KHR(commands, &draws);
    vkCmdEndRendering(commands);
  });
}

// It enables three extensions. One shows only in a flag, one in a call that has an older form, and one not at all.
SCENE(NewFlags) {
  VkPhysicalDeviceUnifiedImageLayoutsFeaturesKHR layouts{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_UNIFIED_IMAGE_LAYOUTS_FEATURES_KHR, nullptr, VK_TRUE};
  VkPhysicalDeviceMaintenance9FeaturesKHR ninth{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_9_FEATURES_KHR, &layouts,
                                                VK_TRUE};
  VkPhysicalDeviceMaintenance10FeaturesKHR tenth{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_10_FEATURES_KHR, &ninth,
                                                 VK_TRUE};
  GpuOptions options;
  options.extensions = {VK_KHR_UNIFIED_IMAGE_LAYOUTS_EXTENSION_NAME, VK_KHR_MAINTENANCE_9_EXTENSION_NAME,
                        VK_KHR_MAINTENANCE_10_EXTENSION_NAME};
  options.features.next = &tenth;
  Stage stage(options);
  VkQueryPool queries = create(stage.gpu, vkCreateQueryPool, vkDestroyQueryPool,
                               {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, VK_QUERY_POOL_CREATE_RESET_BIT_KHR,
                                VK_QUERY_TYPE_TIMESTAMP, kFrames});
  VkPipelineLayout layout = stage.gpu.pipelineLayout({}, {{kFragment, 0, 4}});
  VkPipeline pipeline = stage.pipeline(layout, kShowPushedColor);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, queries, frame);
    pushColor(commands, layout, frame);
    beginRendering(commands, stage.target);
    draw(commands, pipeline);
    vkCmdEndRendering2KHR(commands, nullptr);
  });
}

// A shader stores through one of many descriptors. Older drivers allow only a few in a binding.
SCENE(NewBindlessStores) {
  constexpr uint32_t kDescriptors = 200;
  GpuOptions options;
  options.features.core.shaderStorageBufferArrayDynamicIndexing = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const Buffer slices = gpu.buffer(kDescriptors * 2 * kGridBytes, kDataUsage);
  VkDescriptorSetLayout setLayout =
      gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, kDescriptors, VK_SHADER_STAGE_COMPUTE_BIT}});
  const VkDescriptorPoolSize size{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, kDescriptors};
  VkDescriptorPool pool = create(gpu, vkCreateDescriptorPool, vkDestroyDescriptorPool,
                                 {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &size});
  const VkDescriptorSetAllocateInfo wanted{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, pool, 1,
                                           &setLayout};
  VkDescriptorSet set = VK_NULL_HANDLE;
  check(vkAllocateDescriptorSets(gpu.device, &wanted, &set));
  const auto point = [&](uint32_t element, const VkDescriptorBufferInfo& range) {
    const VkWriteDescriptorSet write{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, 0, element, 1, size.type, nullptr, &range};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  };
  for (uint32_t i = 0; i < kDescriptors; ++i) point(i, {slices.handle, i * 2 * kGridBytes, kGridBytes});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 4}});
  VkPipeline pipeline = gpu.computePipeline(layout, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 460
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Grid { uint words[]; } grids[200];
    layout(push_constant) uniform Push { uint which; };
    void main() {
      uint i = gl_LocalInvocationIndex;
      grids[which].words[i] = 0xfeca0000u | grids[which].words[i] >> 16;
    })"));
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const uint32_t which = kDescriptors - 1 - 60 * frame;
    VkDescriptorBufferInfo shown{slices.handle, which * 2 * kGridBytes, kGridBytes};
    writePattern(slices.data, frame, shown.offset);
    if (frame % 2 != 0) point(which, shown = {patternBuffer(gpu, frame).handle, 0, kGridBytes});
    gpu.run([&](VkCommandBuffer commands) {
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
      vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
      vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof which, &which);
      vkCmdDispatch(commands, 1, 1, 1);
      fullBarrier(commands);
    });
    stage.showFrame(shown.buffer, shown.offset);
  }
}

}  // namespace
}  // namespace pushtrace::test
