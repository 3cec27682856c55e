// Scenes about how real GPUs and engines treat memory: sparse, fresh, large, or filled while a submit is under way.
#include <cstring>
#include <thread>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

void bindSparse(Gpu& gpu, VkBindSparseInfo info) {
  VkSemaphore bound = binarySemaphore(gpu);
  info.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO;
  info.signalSemaphoreCount = 1;
  info.pSignalSemaphores = &bound;
  VkFence done = fence(gpu);
  check(vkQueueBindSparse(gpu.queue, 1, &info, done));
  submit(gpu.queue, record(gpu, fullBarrier), {.wait = {bound}});
  check(vkWaitForFences(gpu.device, 1, &done, VK_TRUE, kForever));
}

// A page that the host fills moves along a buffer, and takes with it what a shader made of it. Then an image gets a
// tile.
SCENE(SparseResources) {
  GpuOptions options;
  options.features.core.sparseBinding = options.features.core.sparseResidencyBuffer = VK_TRUE;
  options.features.core.sparseResidencyImage2D = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  constexpr VkDeviceSize kPage = 1 << 16;
  VkBuffer buffer = create(
      gpu, vkCreateBuffer, vkDestroyBuffer,
      {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr,
       VK_BUFFER_CREATE_SPARSE_BINDING_BIT | VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT, kFrames * kPage, kDataUsage});
  VkDeviceMemory memory = gpu.allocate({2 * kPage, kPage, needsOf(gpu, buffer).memoryTypeBits}, Gpu::kHostMemory);
  std::byte* page = map(gpu, memory) + kPage;
  const Scrambler scramble(gpu);
  for (uint32_t frame = 0; frame + 1 < kFrames; ++frame) {
    const std::array<VkSparseMemoryBind, 2> moves{
        {{frame * kPage, kPage, memory, kPage}, {(frame - 1) * kPage, kPage}}};
    const VkSparseBufferMemoryBindInfo binds{buffer, frame == 0 ? 1U : 2U, moves.data()};
    bindSparse(gpu, {.bufferBindCount = 1, .pBufferBinds = &binds});
    if (frame != 1) writePattern(page, frame);
    stage.showFrame(buffer, frame * kPage);
    if (frame == 0) gpu.run([&](VkCommandBuffer commands) { scramble(commands, buffer, 1); });
  }

  VkImageCreateInfo info = imageInfo(kGridFormat, {256, 256}, kTextureUsage);
  info.flags = VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT;
  VkImage image = create(gpu, vkCreateImage, vkDestroyImage, info);
  const VkSparseImageMemoryBind tile{{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0},
                                     {},
                                     {128, 128, 1},
                                     gpu.allocate({kPage, kPage, needsOf(gpu, image).memoryTypeBits}, 0)};
  const VkSparseImageMemoryBindInfo tiles{image, 1, &tile};
  bindSparse(gpu, {.imageBindCount = 1, .pImageBinds = &tiles});
  const Buffer texels = patternBuffer(gpu, kFrames);
  stage.frame([&](VkCommandBuffer commands) {
    barrier(commands, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
    upload(commands, texels.handle, image);
    stage.show(commands, colorView(gpu, image));
  });
}

// Counts on new memory being zero, as vkd3d-proton does. Each buffer replaces the last, and the image is half written.
SCENE(FreshMemory) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  for (uint32_t frame = 1; frame < kFrames; ++frame) {
    const Buffer buffer = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    gpu.run([&](VkCommandBuffer commands) { scramble(commands, buffer.handle, frame); });
    stage.showFrame(buffer.handle);
    gpu.destroyNow(buffer.handle);
    gpu.destroyNow(buffer.memory);
  }
  const Image image = gpu.image(kGridFormat, kGrid, kTextureUsage);
  const Buffer texels = patternBuffer(gpu, 0);
  stage.frame([&](VkCommandBuffer commands) {
    upload(commands, texels.handle, image.handle, {kGrid.width, kGrid.height / 2});
    stage.show(commands, image.view);
  });
}

// 32 MiB in mappable device memory, of which each frame touches one page, far from the last.
SCENE(MuchMapped) {
  constexpr VkDeviceSize kSize = 32 << 20;
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkBuffer buffer = bareBuffer(gpu, kSize);
  VkDeviceMemory memory = gpu.allocate(needsOf(gpu, buffer), Gpu::kHostMemory | VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
  std::byte* data = map(gpu, memory);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const VkBufferCopy region{frame * (kSize / kFrames), 0, kGridBytes};
    writePattern(data, frame, region.srcOffset);
    gpu.run([&](VkCommandBuffer commands) {
      vkCmdCopyBuffer(commands, buffer, shown.handle, 1, &region);
      fullBarrier(commands);
    });
    stage.showFrame(shown.handle);
  }
}

// Only on the simulated card. A shader gets two addresses, reads a grid from one and stores it to the other. While each
// submit is under way, the ring's next grid is filled.
class RingRunner {
 public:
  static constexpr VkBufferUsageFlags kUsage = kDataUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

  // Grid 0 is spare, and the frames' come after it.
  Buffer ring() { return stage.gpu.buffer((2 + kFrames) * kGridBytes, kUsage); }

  // `alsoWritten` changes with each grid, if it is not null.
  void run(const Buffer& ring, const Buffer& result, VkDeviceSize resultOffset = 0, uint32_t* alsoWritten = nullptr) {
    Gpu& gpu = stage.gpu;
    VkPipelineLayout layout = gpu.pipelineLayout({}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 16}});
    VkPipeline pipeline = gpu.computePipeline(layout, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 460
      #extension GL_EXT_buffer_reference : enable
      layout(local_size_x = 64) in;
      layout(buffer_reference) buffer Grid { uint words[]; };
      layout(push_constant) uniform Push { Grid from; Grid to; };
      void main() { to.words[gl_LocalInvocationIndex] = 0xfeca0000u | from.words[gl_LocalInvocationIndex] >> 16; })"));
    const auto during =
        reinterpret_cast<void (*)(const std::function<void()>&)>(vkGetDeviceProcAddr(gpu.device, "vkDuringNextSubmit"));
    writePattern(ring.data, 1, kGridBytes);
    for (uint32_t slot = 1; slot <= kFrames; ++slot) {
      during([&] {
        writePattern(ring.data, slot + 1, (slot + 1) * kGridBytes);
        if (alsoWritten) *alsoWritten = slot;
      });
      gpu.run([&](VkCommandBuffer commands) {
        const std::array addresses{ring.address + slot * kGridBytes, result.address + resultOffset};
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
        vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof addresses, addresses.data());
        vkCmdDispatch(commands, 1, 1, 1);
        fullBarrier(commands);
      });
      stage.showFrame(result.handle, resultOffset);
    }
  }

  Stage stage{{.features = {.v12 = {.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                    .bufferDeviceAddress = VK_TRUE}}}};
};

SCENE(ReadOnlyRingBesideStores) {
  RingRunner runner;
  const Buffer ring = runner.ring();
  runner.run(ring, runner.stage.gpu.buffer(kGridBytes, RingRunner::kUsage));
}

// The shader stores to the ring itself, which a thread that does not submit has mapped.
SCENE(RingOfAnotherThread) {
  RingRunner runner;
  Buffer ring;
  std::thread([&] { ring = runner.ring(); }).join();
  runner.run(ring, ring);
}

// Nothing tells of the other writer but its writes, one of them in front of what the shader can reach.
SCENE(RingOfUnknownThread) {
  RingRunner runner;
  const Buffer ring = runner.ring();
  runner.run(ring, ring, kGridBytes, static_cast<uint32_t*>(ring.data));
}

}  // namespace
}  // namespace pushtrace::test
