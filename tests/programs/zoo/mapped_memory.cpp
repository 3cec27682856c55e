// Scenes about who wrote mapped memory, the host or the GPU, and when.
#include <unistd.h>

#include <cstring>
#include <thread>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// A mapping that stays, starts inside its allocation, and changes by single bytes.
SCENE(CoherentMemory) {
  Stage stage;
  VkBuffer buffer = bareBuffer(stage.gpu, 64 * kGridBytes);
  VkDeviceMemory memory = stage.gpu.allocate(needsOf(stage.gpu, buffer), Gpu::kHostMemory);
  check(vkBindBufferMemory(stage.gpu.device, buffer, memory, 0));
  constexpr VkDeviceSize kOffset = 31 * kGridBytes;
  std::byte* bytes = map(stage.gpu, memory, kOffset - 3, kGridBytes + 3) + 3;
  writePattern(bytes, 1);
  std::memset(bytes, 0, 32);          // what a trace takes new memory to hold
  std::memset(bytes + 32, 0xcd, 32);  // what new memory holds under the discrete-GPU layer
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    stage.show(commands, buffer, kOffset);
    bytes[65 + 41 * frame] ^= std::byte{0x80};
    bytes[kGridBytes - 2] ^= std::byte{0xff};
  });
}

// Large and idle enough for the layer to ask the kernel which pages changed. A system call writes to it too.
SCENE(LargeMapping) {
  constexpr VkDeviceSize kStep = (1 << 20) + kGridBytes;
  Stage stage;
  const Buffer buffer = stage.gpu.buffer(2 * kFrames * kStep, kDataUsage);
  int ends[2] = {};
  if (pipe(ends) != 0) fail("cannot make a pipe");
  for (uint32_t frame = 0; frame < 2 * kFrames; ++frame) {
    const VkDeviceSize offset = frame % 5 * kStep;
    writePattern(buffer.data, frame, offset);
    const auto written = write(ends[1], pattern(100 + frame).data(), kGridBytes / 2);
    std::byte* elsewhere = static_cast<std::byte*>(buffer.data) + (frame + 1) % 5 * kStep;
    if (read(ends[0], elsewhere, written) != written) fail("cannot read into mapped memory");
    stage.showFrame(buffer.handle, frame % 2 ? offset : (frame + 1) % 5 * kStep);
  }
}

// Each part is written through a mapping of its own, and the GPU changes the memory while none exists.
SCENE(RemappedMemory) {
  Stage stage;
  const Scrambler scramble(stage.gpu);
  const Buffer buffer = patternBuffer(stage.gpu, 1);
  vkUnmapMemory(stage.gpu.device, buffer.memory);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    constexpr VkDeviceSize kPart = kGridBytes / kFrames;
    std::memset(map(stage.gpu, buffer.memory, frame * kPart, kPart), frame % 2 ? 0 : 0x70, kPart / 2);
    vkUnmapMemory(stage.gpu.device, buffer.memory);
    stage.show(commands, buffer.handle);
    fullBarrier(commands);
    scramble(commands, buffer.handle, frame);
  });
}

SCENE(NonCoherentMemory) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer buffer =
      gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
  const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, buffer.memory, 0, kGridBytes};
  writePattern(buffer.data, 1);
  check(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    gpu.run([&](VkCommandBuffer earlier) { scramble(earlier, buffer.handle, frame); });
    gpu.run(fullBarrier);  // a submit between the wait and the invalidation
    check(vkInvalidateMappedMemoryRanges(gpu.device, 1, &range));
    std::memcpy(buffer.data, pattern(1).data(), 100);
    check(vkFlushMappedMemoryRanges(gpu.device, 1, &range));
    stage.show(commands, buffer.handle);
  });
}

SCENE(WriteBeforeBind) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  constexpr VkDeviceSize kStride = 4096;
  VkMemoryRequirements needs = needsOf(gpu, bareBuffer(gpu, kGridBytes));
  needs.size = kFrames * kStride;
  VkDeviceMemory memory = gpu.allocate(needs, Gpu::kHostMemory);
  std::byte* bytes = map(gpu, memory);
  for (uint32_t frame = 0; frame < kFrames; ++frame) writePattern(bytes, frame, frame * kStride);
  vkUnmapMemory(gpu.device, memory);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    VkBuffer buffer = bareBuffer(gpu, kGridBytes);
    check(vkBindBufferMemory(gpu.device, buffer, memory, frame * kStride));
    stage.show(commands, buffer);
  });
}

// Everything shown has passed through mapped memory, written there by a shader, a buffer copy and an image copy. The
// host meanwhile writes next to it.
SCENE(GpuWrites) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer shaded = gpu.buffer(kGridBytes, kDataUsage);
  const Buffer copied = gpu.buffer(kGridBytes, kDataUsage);
  const Buffer downloaded = gpu.buffer(2 * kGridBytes, kDataUsage);
  const Image image = gpu.image(kGridFormat, kGrid, kTextureUsage);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    gpu.run([&](VkCommandBuffer commands) { scramble(commands, shaded.handle, frame); });
    gpu.run([&](VkCommandBuffer commands) { copyGrid(commands, shaded.handle, copied.handle); });
    submit(gpu.queue, record(gpu, [&](VkCommandBuffer commands) {
             upload(commands, copied.handle, image.handle);
             download(commands, image.handle, downloaded.handle);
           }));
    writePattern(downloaded.data, frame, kGridBytes);  // while that work may be running
    gpu.run(fullBarrier);
    static_cast<uint8_t*>(downloaded.data)[5 + 8 * frame] = 0x11;
    stage.showFrame(downloaded.handle);
  }
}

// With no wait between the submits, the GPU writes while the layer looks for the host's changes.
SCENE(GpuWritesInFlight) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer buffer = patternBuffer(gpu, 1);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    for (uint32_t step = 0; step < 20; ++step) {
      submit(gpu.queue, record(gpu, [&](VkCommandBuffer commands) { scramble(commands, buffer.handle, step); }));
    }
    stage.showFrame(buffer.handle);
  }
}

// A picture is drawn and copied to mapped memory, and a later submit copies it to the swapchain.
SCENE(PictureThroughMemory) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const VkExtent2D extent = stage.target.extent;
  const Image canvas = gpu.image(stage.target.format, extent, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | kTextureUsage);
  const Buffer pixels = gpu.buffer(VkDeviceSize{4} * extent.width * extent.height,
                                   VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  VkPipelineLayout layout = gpu.pipelineLayout({}, {{kFragment, 0, 4}});
  VkPipeline pipeline = stage.pipeline(layout, kShowPushedColor);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    gpu.run([&](VkCommandBuffer earlier) {
      pushColor(earlier, layout, frame);
      beginRendering(earlier, canvas);
      draw(earlier, pipeline);
      vkCmdEndRendering(earlier);
      fullBarrier(earlier);
      download(earlier, canvas.handle, pixels.handle, extent);
    });
    upload(commands, pixels.handle, stage.target.handle, extent);
  });
}

// The host puts back the very bytes that it wrote before the GPU changed them, after each kind of wait.
SCENE(RestoredValue) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer buffer = gpu.buffer(kGridBytes, kDataUsage);
  SubmitSync sync{.signal = {timelineSemaphore(gpu)}};
  const VkSemaphoreWaitInfo waitInfo{
      VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &sync.signal.semaphore, &sync.signal.value};
  const std::function<bool()> waits[] = {
      [&] { return vkWaitForFences(gpu.device, 1, &sync.fence, VK_TRUE, kForever) == VK_SUCCESS; },
      [&] { return vkGetFenceStatus(gpu.device, sync.fence) == VK_SUCCESS; },
      [&] { return vkQueueWaitIdle(gpu.queue) == VK_SUCCESS; },
      [&] { return vkDeviceWaitIdle(gpu.device) == VK_SUCCESS; },
      [&] { return vkWaitSemaphores(gpu.device, &waitInfo, kForever) == VK_SUCCESS; },
      [&] {
        uint64_t value = 0;
        check(vkGetSemaphoreCounterValue(gpu.device, sync.signal.semaphore, &value));
        return value == sync.signal.value;
      }};
  const auto restoreHalf = [&] { std::memcpy(buffer.data, pattern(1).data(), kGridBytes / 2); };
  restoreHalf();
  for (const auto& finished : waits) {
    ++sync.signal.value;
    sync.fence = fence(gpu);
    submit(gpu.queue, record(gpu, [&](VkCommandBuffer commands) { scramble(commands, buffer.handle, 7); }), sync);
    while (!finished()) std::this_thread::yield();
    restoreHalf();
    stage.showFrame(buffer.handle);
  }
}

// Two frames are in flight, each with a slot that the GPU copies to. When one frame's fence has passed, the host
// restores its slot while the other is still running.
SCENE(FramesInFlight) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer work = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  const Buffer slots = gpu.buffer(2 * kGridBytes, kDataUsage);
  std::vector<VkFence> fences;
  for (uint32_t step = 0; step < 2 * kFrames; ++step) {
    const VkDeviceSize slot = step % 2 * kGridBytes;
    if (step >= 2) check(vkWaitForFences(gpu.device, 1, &fences[step - 2], VK_TRUE, kForever));
    std::memcpy(static_cast<std::byte*>(slots.data) + slot, pattern(1).data(), kGridBytes / 2);
    VkCommandBuffer roundTrip = record(gpu, [&](VkCommandBuffer commands) {
      const VkBufferCopy in{slot, 0, kGridBytes};
      const VkBufferCopy out{0, slot, kGridBytes};
      vkCmdCopyBuffer(commands, slots.handle, work.handle, 1, &in);
      fullBarrier(commands);
      scramble(commands, work.handle, step);
      vkCmdCopyBuffer(commands, work.handle, slots.handle, 1, &out);
      fullBarrier(commands);
    });
    submit(gpu.queue, roundTrip, {.fence = fences.emplace_back(fence(gpu))});
    if (step % 2 == 1) stage.showFrame(work.handle);
  }
}

// The host fills one part of a storage buffer while a shader may be writing another.
SCENE(StorageRing) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer ring = gpu.buffer((kFrames + 1) * kGridBytes, kDataUsage);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    submit(gpu.queue, record(gpu, [&](VkCommandBuffer commands) { scramble(commands, ring.handle, frame); }));
    writePattern(ring.data, frame, (frame + 1) * kGridBytes);
    stage.showFrame(ring.handle, (frame + 1) * kGridBytes);
  }
  stage.showFrame(ring.handle);
}

// Presents nothing, and saves what it copies back as readback-N.bin.
SCENE(ComputeOnly) {
  Gpu gpu;
  const Scrambler scramble(gpu);
  const Buffer input = gpu.buffer(kGridBytes, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  const Buffer work = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  const Buffer output = gpu.buffer(kGridBytes, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  const Image image = gpu.image(kGridFormat, kGrid, kTextureUsage);
  for (uint32_t step = 0; step < kFrames; ++step) {
    writePattern(input.data, step);
    gpu.run([&](VkCommandBuffer commands) {
      copyGrid(commands, input.handle, work.handle);
      scramble(commands, work.handle, step);
      if (step % 2 == 0) return copyGrid(commands, work.handle, output.handle);
      upload(commands, work.handle, image.handle);
      download(commands, image.handle, output.handle);
    });
    save("readback-" + std::to_string(step) + ".bin", output.data, output.size);
  }
}

}  // namespace
}  // namespace pushtrace::test
