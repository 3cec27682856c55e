// Scenes in which the order of work, or a wait for it, decides the picture.
#include <cstring>
#include <mutex>
#include <thread>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

// On a device with one family, that one.
uint32_t firstFamilyWith(const Gpu& gpu, VkQueueFlags capability) {
  uint32_t family = 0;
  while (!(gpu.families.at(family).queueFlags & capability)) ++family;
  return family;
}

VkQueue queueOf(const Gpu& gpu, uint32_t family) {
  const VkDeviceQueueInfo2 info{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, 0, family, 0};
  VkQueue queue = VK_NULL_HANDLE;
  vkGetDeviceQueue2(gpu.device, &info, &queue);
  return queue;
}

// Shared by all queue families, if there are several.
VkBuffer concurrentBuffer(Gpu& gpu) {
  std::vector<uint32_t> families;
  while (families.size() < gpu.families.size()) families.push_back(families.size());
  const VkBufferCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
      .size = kGridBytes,
      .usage = kDataUsage,
      .sharingMode = families.size() > 1 ? VK_SHARING_MODE_CONCURRENT : VK_SHARING_MODE_EXCLUSIVE,
      .queueFamilyIndexCount = static_cast<uint32_t>(families.size()),
      .pQueueFamilyIndices = families.data()};
  VkBuffer buffer = create(gpu, vkCreateBuffer, vkDestroyBuffer, info);
  check(vkBindBufferMemory(gpu.device, buffer, gpu.allocate(needsOf(gpu, buffer), VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT),
                           0));
  return buffer;
}

// The host writes the input after the submit, and then releases the work.
SCENE(HostSignal) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const Buffer input = gpu.buffer(kGridBytes, kDataUsage);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  VkSemaphore timeline = timelineSemaphore(gpu);
  VkCommandBuffer copy = record(gpu, [&](VkCommandBuffer commands) { copyGrid(commands, input.handle, shown.handle); });
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    submit(gpu.queue, copy, {.wait = {timeline, frame + 1}});
    writePattern(input.data, frame);
    const VkSemaphoreSignalInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, timeline, frame + 1};
    check(vkSignalSemaphore(gpu.device, &signal));
    stage.showFrame(shown.handle);
  }
}

// With several queues, the second step is submitted first. Run in that order on one queue, it would never end.
SCENE(WaitBeforeSignal) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const uint32_t family = firstFamilyWith(gpu, VK_QUEUE_COMPUTE_BIT);
  VkQueue other = queueOf(gpu, family);
  VkBuffer buffer = concurrentBuffer(gpu);
  VkSemaphore timeline = timelineSemaphore(gpu);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const SemaphoreValue filled{timeline, frame + 1};
    VkCommandBuffer first = record(
        gpu, [&](VkCommandBuffer commands) { copyGrid(commands, patternBuffer(gpu, frame).handle, buffer); }, family);
    VkCommandBuffer second = record(gpu, [&](VkCommandBuffer commands) { scramble(commands, buffer, 1); });
    VkCommandBuffer third = record(gpu, [&](VkCommandBuffer commands) { scramble(commands, buffer, 2); });
    if (other == gpu.queue) submit(other, first, {.signal = filled});
    submit(gpu.queue, second, {.wait = filled});
    submit(gpu.queue, third);
    if (other != gpu.queue) submit(other, first, {.signal = filled});
    stage.showFrame(buffer);
  }
}

// An upload on the transfer family, handed to the graphics family with a change of layout.
SCENE(OwnershipTransfer) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const uint32_t family = firstFamilyWith(gpu, VK_QUEUE_TRANSFER_BIT);
  VkImage image = boundImage(gpu, imageInfo(kGridFormat, kGrid, kTextureUsage));
  VkImageMemoryBarrier handOver = layoutChange(image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, VK_IMAGE_LAYOUT_GENERAL);
  handOver.srcQueueFamilyIndex = family;
  handOver.dstQueueFamilyIndex = gpu.graphicsFamily;
  const VkBufferImageCopy region{0, 0, 0, kColorLayer, {}, {kGrid.width, kGrid.height, 1}};
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const Recorder release = [&](VkCommandBuffer transfer) {
      barrier(transfer, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, handOver.oldLayout));
      vkCmdCopyBufferToImage(transfer, patternBuffer(gpu, frame).handle, image, handOver.oldLayout, 1, &region);
      if (family != gpu.graphicsFamily) barrier(transfer, handOver);
    };
    const SemaphoreValue released{binarySemaphore(gpu)};
    submit(queueOf(gpu, family), record(gpu, release, family), {.signal = released});
    submit(gpu.queue, record(gpu, [&](VkCommandBuffer acquire) { barrier(acquire, handOver); }), {.wait = released});
    stage.show(commands, colorView(gpu, image));
  });
}

// The host overwrites the input as soon as a poll says that the GPU has read it.
SCENE(Polls) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Buffer input = gpu.buffer(kGridBytes, kDataUsage);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  VkEvent event = create(gpu, vkCreateEvent, vkDestroyEvent, {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO});
  const VkFence fences[] = {fence(gpu), fence(gpu)};  // the first is never signalled
  const std::function<bool()> polls[] = {
      [&] { return vkGetFenceStatus(gpu.device, fences[1]) == VK_SUCCESS; },
      [&] { return vkWaitForFences(gpu.device, 1, &fences[1], VK_TRUE, 0) == VK_SUCCESS; },
      [&] { return vkWaitForFences(gpu.device, 2, fences, VK_FALSE, 1000) == VK_SUCCESS; },
      [&] { return vkGetEventStatus(gpu.device, event) == VK_EVENT_SET; }};
  VkCommandBuffer copy = record(gpu, [&](VkCommandBuffer commands) {
    copyGrid(commands, input.handle, shown.handle);
    vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_TRANSFER_BIT);
  });
  uint32_t seed = 0;
  for (const auto& finished : polls) {
    if (finished()) fail("a poll succeeded before the submit");
    writePattern(input.data, ++seed);
    submit(gpu.queue, copy, {.fence = fences[1]});
    while (!finished()) std::this_thread::yield();
    writePattern(input.data, 0);
    stage.showFrame(shown.handle);
    check(vkResetFences(gpu.device, 1, &fences[1]));
    check(vkResetEvent(gpu.device, event));
  }
}

// The same, but no call shows how the host knows: it watches a word that the GPU writes.
SCENE(PollMappedMemory) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Buffer input = gpu.buffer(kGridBytes, kDataUsage);
  const Buffer progress = gpu.buffer(kGridBytes, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  for (uint32_t frame = 1; frame <= kFrames; ++frame) {
    writePattern(input.data, frame);
    submit(gpu.queue, record(gpu, [&](VkCommandBuffer commands) {
             copyGrid(commands, input.handle, shown.handle);
             vkCmdFillBuffer(commands, progress.handle, 0, 4, frame);
             fullBarrier(commands);
           }));
    while (*static_cast<const volatile uint32_t*>(progress.data) != frame) std::this_thread::yield();
    writePattern(input.data, 0);
    stage.showFrame(shown.handle);
  }
}

// Events set by the host and by the GPU, in both generations of the API.
SCENE(Events) {
  GpuOptions options;
  options.features.v13.synchronization2 = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer buffer = gpu.buffer(kGridBytes, kDataUsage);
  const VkMemoryBarrier2 everything{VK_STRUCTURE_TYPE_MEMORY_BARRIER_2,   nullptr,
                                    VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, VK_ACCESS_2_MEMORY_WRITE_BIT,
                                    VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, VK_ACCESS_2_MEMORY_READ_BIT};
  const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, nullptr, 0, 1, &everything};
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    VkEvent byHost = create(gpu, vkCreateEvent, vkDestroyEvent, {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO});
    VkEvent byGpu = create(gpu, vkCreateEvent, vkDestroyEvent, {VK_STRUCTURE_TYPE_EVENT_CREATE_INFO});
    VkCommandBufferSubmitInfo work{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO};
    work.commandBuffer = record(gpu, [&](VkCommandBuffer commands) {
      vkCmdWaitEvents(commands, 1, &byHost, VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, nullptr,
                      0, nullptr, 0, nullptr);
      scramble(commands, buffer.handle, 1);
      vkCmdSetEvent2(commands, byGpu, &dependency);
      vkCmdWaitEvents2(commands, 1, &byGpu, &dependency);
      scramble(commands, buffer.handle, 2);
      vkCmdPipelineBarrier2(commands, &dependency);
      vkCmdResetEvent2(commands, byGpu, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT);
    });
    writePattern(buffer.data, frame);
    check(vkSetEvent(gpu.device, byHost));
    const VkSubmitInfo2 info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2, .commandBufferInfoCount = 1, .pCommandBufferInfos = &work};
    check(vkQueueSubmit2(gpu.queue, 1, &info, VK_NULL_HANDLE));
    stage.showFrame(buffer.handle);
  }
}

// The number of samples that a draw covers is copied into the grid. The host reads it too, and a timestamp.
SCENE(Queries) {
  GpuOptions options;
  options.features.core.occlusionQueryPrecise = VK_TRUE;
  options.features.v12.hostQueryReset = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const auto queryPool = [&](VkQueryType type) {
    return create(gpu, vkCreateQueryPool, vkDestroyQueryPool,
                  {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, type, 2});
  };
  VkQueryPool samples = queryPool(VK_QUERY_TYPE_OCCLUSION);
  VkQueryPool times = queryPool(VK_QUERY_TYPE_TIMESTAMP);
  const Buffer results = gpu.buffer(kGridBytes, kDataUsage);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    vkResetQueryPool(gpu.device, times, 0, 2);
    VkPipeline partial =
        stage.pipeline(gpu.pipelineLayout({}, {}), "void main() { color = vec4(1); }", [&](GraphicsState& state) {
          state.scissor.extent = {50, 40 + frame};
        });
    stage.frame([&](VkCommandBuffer commands) {
      vkCmdResetQueryPool(commands, samples, 0, 2);
      vkCmdBeginQuery(commands, samples, 1, VK_QUERY_CONTROL_PRECISE_BIT);
      stage.cover(commands, partial);
      vkCmdEndQuery(commands, samples, 1);
      vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, times, 0);
      vkCmdCopyQueryPoolResults(commands, samples, 1, 1, results.handle, VkDeviceSize{36} * frame, 4,
                                VK_QUERY_RESULT_WAIT_BIT);
      fullBarrier(commands);
      stage.show(commands, results.handle);
    });
    uint64_t values[2] = {};
    check(vkGetQueryPoolResults(gpu.device, samples, 1, 1, 8, values, 8, VK_QUERY_RESULT_64_BIT));
    // The second timestamp is never written, so a wait for it would never end.
    check(vkGetQueryPoolResults(gpu.device, times, 0, 2, sizeof values, values, 8, VK_QUERY_RESULT_64_BIT));
  }
}

// One row of `grid`, through a staging buffer whose handles the other threads soon get again.
void uploadRow(Gpu& gpu, std::mutex& queueMutex, VkCommandBuffer commands, VkBuffer grid, uint32_t row, uint32_t seed,
               uint32_t memoryType) {
  constexpr VkDeviceSize kRowBytes = kGridBytes / kGrid.height;
  const VkBufferCreateInfo bufferInfo{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, kGridBytes, kDataUsage};
  VkBuffer staging = VK_NULL_HANDLE;
  check(vkCreateBuffer(gpu.device, &bufferInfo, nullptr, &staging));
  const VkMemoryAllocateInfo memoryInfo{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, needsOf(gpu, staging).size,
                                        memoryType};
  VkDeviceMemory memory = VK_NULL_HANDLE;
  check(vkAllocateMemory(gpu.device, &memoryInfo, nullptr, &memory));
  check(vkBindBufferMemory(gpu.device, staging, memory, 0));
  writePattern(map(gpu, memory), seed);
  begin(commands);
  const VkBufferCopy region{0, row * kRowBytes, kRowBytes};
  vkCmdCopyBuffer(commands, staging, grid, 1, &region);
  fullBarrier(commands);
  check(vkEndCommandBuffer(commands));
  std::unique_lock lock(queueMutex);
  VkFence done = fence(gpu);
  submit(gpu.queue, commands, {.fence = done});
  lock.unlock();
  check(vkWaitForFences(gpu.device, 1, &done, VK_TRUE, kForever));
  vkDestroyBuffer(gpu.device, staging, nullptr);
  vkFreeMemory(gpu.device, memory, nullptr);
}

SCENE(Threads) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Buffer grid = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  uint32_t memoryType = 0;
  while (!(gpu.memory.memoryTypes[memoryType].propertyFlags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT)) ++memoryType;
  std::vector<VkCommandBuffer> commands(kGrid.height);
  for (VkCommandBuffer& buffer : commands) buffer = gpu.commandBuffer();
  std::mutex queueMutex;
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    std::vector<std::thread> threads;
    for (uint32_t row = 0; row < kGrid.height; ++row) {
      threads.emplace_back([&, row] {
        for (uint32_t step = 0; step < 8; ++step) {
          uploadRow(gpu, queueMutex, commands[row], grid.handle, row, 100 * frame + 10 * row + step, memoryType);
        }
      });
    }
    for (std::thread& thread : threads) thread.join();
    stage.showFrame(grid.handle);
  }
}

}  // namespace
}  // namespace pushtrace::test
