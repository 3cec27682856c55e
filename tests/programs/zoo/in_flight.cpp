// Scenes in which the host uses memory that running shaders may store to.
#include <cstring>
#include <thread>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr uint32_t kSteps = 3;  // submits to a frame, with no wait between them
constexpr VkBufferUsageFlags kAddressedUsage = kDataUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

// Folds one grid of a ring into the ring's first. Each result has the bytes ca fe, as Scrambler's have.
class Folder {
 public:
  enum class Reach : uint8_t { kDescriptor, kLoadedAddress };

  Folder(Gpu& gpu, Reach reach)
      : gpu_(gpu),
        ballast_(gpu.buffer(8 << 20, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT)),
        setLayout_(gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}})),
        layout_(gpu.pipelineLayout({setLayout_}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 4}})) {
    const std::string ring =
        reach == Reach::kDescriptor ? "layout(binding = 0) buffer Ring { uint words[]; } ring;" : R"(
      #extension GL_EXT_buffer_reference : enable
      layout(buffer_reference) buffer Ring { uint words[]; };
      layout(binding = 0) readonly buffer Table { Ring ring; };)";
    pipeline_ = gpu.computePipeline(layout_, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, "#version 460\n" + ring + R"(
      layout(local_size_x = 64) in;
      layout(push_constant) uniform Push { uint slot; };
      void main() {
        uint i = gl_LocalInvocationIndex;
        ring.words[i] = 0xfeca0000u | ((ring.words[i] + ring.words[64 * slot + i]) * 2654435761u >> 16);
      })"));
  }

  // `bound` is the ring, or a table with its address. The work starts slowly, so that the host gets ahead of it.
  void operator()(VkBuffer bound, uint32_t slot, const SubmitSync& sync = {}) const {
    VkDescriptorSet set = gpu_.descriptorSet(setLayout_);
    gpu_.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {bound, 0, VK_WHOLE_SIZE});
    const Recorder fold = [&](VkCommandBuffer commands) {
      vkCmdFillBuffer(commands, ballast_.handle, 0, VK_WHOLE_SIZE, slot);
      fullBarrier(commands);
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
      vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_, 0, 1, &set, 0, nullptr);
      vkCmdPushConstants(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof slot, &slot);
      vkCmdDispatch(commands, 1, 1, 1);
      fullBarrier(commands);
    };
    submit(gpu_.queue, record(gpu_, fold), sync);
  }

 private:
  Gpu& gpu_;
  Buffer ballast_;
  VkDescriptorSetLayout setLayout_;
  VkPipelineLayout layout_;
  VkPipeline pipeline_ = VK_NULL_HANDLE;
};

GpuOptions withTimelinesAndAddresses() {
  GpuOptions options = withTimelines();
  options.features.v12.bufferDeviceAddress = VK_TRUE;
  return options;
}

Buffer ringBuffer(Gpu& gpu, VkBufferUsageFlags usage = kDataUsage) {
  return gpu.buffer((1 + kFrames * kSteps) * kGridBytes, usage);
}

// Left unmapped.
Buffer tableOf(Gpu& gpu, const Buffer& ring) {
  const Buffer table = gpu.buffer(sizeof ring.address, kAddressedUsage);
  std::memcpy(table.data, &ring.address, sizeof ring.address);
  vkUnmapMemory(gpu.device, table.memory);
  return table;
}

void mapAndWrite(const Gpu& gpu, const Buffer& ring, uint32_t slot) {
  writePattern(map(gpu, ring.memory), slot, slot * kGridBytes);
  vkUnmapMemory(gpu.device, ring.memory);
}

void signalFromHost(const Gpu& gpu, SemaphoreValue signal) {
  const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, signal.semaphore, signal.value};
  check(vkSignalSemaphore(gpu.device, &info));
}

void forEachSlot(Stage& stage, const Buffer& ring, const std::function<void(uint32_t slot)>& step) {
  for (uint32_t slot = 1; slot <= kFrames * kSteps; ++slot) {
    step(slot);
    if (slot % kSteps == 0) stage.showFrame(ring.handle);
  }
}

SCENE(MapInFlight) {
  Stage stage;
  const Folder fold(stage.gpu, Folder::Reach::kDescriptor);
  const Buffer ring = ringBuffer(stage.gpu);
  vkUnmapMemory(stage.gpu.device, ring.memory);
  forEachSlot(stage, ring, [&](uint32_t slot) {
    mapAndWrite(stage.gpu, ring, slot);
    fold(ring.handle, slot);
  });
}

// No command names the ring.
SCENE(MapAddressedInFlight) {
  Stage stage(withTimelinesAndAddresses());
  Gpu& gpu = stage.gpu;
  const Folder fold(gpu, Folder::Reach::kLoadedAddress);
  const Buffer ring = ringBuffer(gpu, kAddressedUsage);
  const Buffer table = tableOf(gpu, ring);
  vkUnmapMemory(gpu.device, ring.memory);
  forEachSlot(stage, ring, [&](uint32_t slot) {
    mapAndWrite(gpu, ring, slot);
    fold(table.handle, slot);
  });
}

// A map must not wait for work that waits for the host.
SCENE(MapBeforeSignal) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const Folder fold(gpu, Folder::Reach::kDescriptor);
  const Buffer ring = ringBuffer(gpu);
  vkUnmapMemory(gpu.device, ring.memory);
  VkSemaphore timeline = timelineSemaphore(gpu);
  forEachSlot(stage, ring, [&](uint32_t slot) {
    fold(ring.handle, slot, {.wait = {timeline, slot}});
    mapAndWrite(gpu, ring, slot);
    signalFromHost(gpu, {timeline, slot});
  });
}

// It is a signal, not a submit, that starts the work beside which the host goes on writing.
SCENE(WriteAfterSignal) {
  Stage stage(withTimelines());
  const Folder fold(stage.gpu, Folder::Reach::kDescriptor);
  const Buffer ring = ringBuffer(stage.gpu);
  VkSemaphore timeline = timelineSemaphore(stage.gpu);
  forEachSlot(stage, ring, [&](uint32_t slot) {
    fold(ring.handle, slot, {.wait = {timeline, slot}});
    writePattern(ring.data, slot, slot * kGridBytes);
    signalFromHost(stage.gpu, {timeline, slot});
  });
}

// With several queues, one of them waits for the host all along.
SCENE(WriteBesideHeldQueue) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const Folder fold(gpu, Folder::Reach::kDescriptor);
  const Buffer ring = ringBuffer(gpu);
  const SemaphoreValue end{timelineSemaphore(gpu), 1};
  VkQueue other = VK_NULL_HANDLE;
  vkGetDeviceQueue(gpu.device, 0, 0, &other);
  if (other != gpu.queue) submit(other, record(gpu, fullBarrier, 0), {.wait = end});
  forEachSlot(stage, ring, [&](uint32_t slot) {
    writePattern(ring.data, slot, slot * kGridBytes);
    fold(ring.handle, slot);
  });
  signalFromHost(gpu, end);
}

// A fence behind this submit would wait for the host, although the shader does not.
SCENE(HeldBatchBehindShader) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const Scrambler scramble(gpu);
  const Buffer buffer = patternBuffer(gpu, 1);
  VkSemaphore timeline = timelineSemaphore(gpu);
  VkCommandBuffer work = record(gpu, [&](VkCommandBuffer commands) { scramble(commands, buffer.handle, 1); });
  const VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  for (uint64_t value = 1; value <= kFrames; ++value) {
    const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 1, &value};
    const VkSubmitInfo batches[] = {
        {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &work},
        {VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, 1, &timeline, &all}};
    check(vkQueueSubmit(gpu.queue, 2, batches, VK_NULL_HANDLE));
    signalFromHost(gpu, {timeline, value});
    stage.showFrame(buffer.handle);
  }
}

// The shader changes in place a buffer whose address a loader thread took. The host clears half of it after one
// submit, which puts back what the layer saw last, and after many.
void foldIntoLoadedBuffer(bool staysMapped) {
  Stage stage(withTimelinesAndAddresses());
  Gpu& gpu = stage.gpu;
  const Folder fold(gpu, Folder::Reach::kLoadedAddress);
  Buffer ring;
  std::thread([&] { ring = ringBuffer(gpu, kAddressedUsage); }).join();
  for (uint32_t slot = 1; slot <= kFrames * kSteps; ++slot) writePattern(ring.data, slot, slot * kGridBytes);
  if (!staysMapped) vkUnmapMemory(gpu.device, ring.memory);
  const Buffer table = tableOf(gpu, ring);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    for (uint32_t step = 0; step < (frame % 2 == 0 ? 1 : 4 * kSteps); ++step)
      fold(table.handle, 1 + (frame + step) % 8);
    if (frame % 2 == 1) stage.showFrame(ring.handle);
    check(vkQueueWaitIdle(gpu.queue));
    std::memset(staysMapped ? ring.data : map(gpu, ring.memory), 0, kGridBytes / 2);
    if (!staysMapped) vkUnmapMemory(gpu.device, ring.memory);
    if (frame % 2 == 0) stage.showFrame(ring.handle);
  }
}

SCENE(LoaderThreadsMappedBuffer) { foldIntoLoadedBuffer(true); }
SCENE(LoaderThreadsUnmappedBuffer) { foldIntoLoadedBuffer(false); }

// The next allocation is likely to get the freed one's handle, and has nothing to do with the old buffer.
SCENE(MemoryFreedBeforeBuffer) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  Buffer old = patternBuffer(gpu, 0);
  for (uint32_t frame = 1; frame <= kFrames; ++frame) {
    gpu.destroyNow(old.memory);
    const Buffer buffer = patternBuffer(gpu, frame);
    gpu.destroyNow(old.handle);
    stage.showFrame(buffer.handle);
    old = buffer;
  }
}

}  // namespace
}  // namespace pushtrace::test
