// Scenes that replay can only judge or adapt by what each dispatch's own shader does.
#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr VkShaderStageFlagBits kDispatchStage = VK_SHADER_STAGE_COMPUTE_BIT;
constexpr VkDescriptorType kDispatchData = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

// Compute shaders of 64 invocations that share one layout: two storage buffers and 8 pushed bytes.
struct Kernels {
  explicit Kernels(Gpu& gpu)
      : gpu(gpu),
        setLayout(gpu.setLayout({{0, kDispatchData, 1, kDispatchStage}, {1, kDispatchData, 1, kDispatchStage}})),
        layout(gpu.pipelineLayout({setLayout}, {{kDispatchStage, 0, 8}})) {}

  [[nodiscard]] VkPipeline compile(const std::string& source) const {
    return gpu.computePipeline(layout, gpu.shader(kDispatchStage, R"(#version 460
      #extension GL_EXT_buffer_reference : enable
      #extension GL_EXT_buffer_reference_uvec2 : enable
      #define i gl_LocalInvocationIndex
      layout(local_size_x = 64) in;)" + source));
  }

  void dispatch(VkCommandBuffer commands, VkPipeline pipeline, VkDescriptorSet set, uint64_t pushed = 0) const {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 0, nullptr);
    vkCmdPushConstants(commands, layout, kDispatchStage, 0, sizeof pushed, &pushed);
    vkCmdDispatch(commands, 1, 1, 1);
    fullBarrier(commands);
  }

  Gpu& gpu;
  VkDescriptorSetLayout setLayout;
  VkPipelineLayout layout;
};

// One shader only stores a pushed address, and the next follows it.
SCENE(AddressPassedOn) {
  GpuOptions options;
  options.features.v12.bufferDeviceAddress = VK_TRUE;
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  const Kernels kernels(gpu);
  VkPipeline store = kernels.compile(R"(
    layout(binding = 0) buffer Table { uvec2 entry; };
    layout(push_constant) uniform Push { uvec2 address; };
    void main() { if (i == 0) entry = address; })");
  VkPipeline follow = kernels.compile(R"(
    layout(buffer_reference, buffer_reference_align = 4) readonly buffer Grid { uint words[]; };
    layout(binding = 0) readonly buffer Table { uvec2 entry; };
    layout(binding = 1) buffer Shown { uint shown[]; };
    void main() { shown[i] = Grid(entry).words[i]; })");
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage);
  VkDescriptorSet set = gpu.descriptorSet(kernels.setLayout);
  gpu.writeBuffer(set, 0, kDispatchData, {gpu.buffer(8, kDataUsage).handle, 0, 8});
  gpu.writeBuffer(set, 1, kDispatchData, {shown.handle, 0, kGridBytes});
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    kernels.dispatch(commands, store, set,
                     patternBuffer(gpu, frame, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT).address);
    kernels.dispatch(commands, follow, set);
    stage.show(commands, shown.handle);
  });
}

// One descriptor, moved by its dynamic offset over some slices of a buffer. The host fills the one between them.
SCENE(StorageAtDynamicOffsets) {
  constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
  constexpr VkDeviceSize kHostOffset = 4 * kGridBytes;
  Stage stage;
  Gpu& gpu = stage.gpu;
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, kType, 1, kDispatchStage}});
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {});
  VkPipeline mark = gpu.computePipeline(layout, gpu.shader(kDispatchStage, R"(#version 450
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer Slice { uint words[]; };
    void main() { words[gl_LocalInvocationIndex] = 0xfeca0000u + gl_LocalInvocationIndex; })"));
  const Buffer slices = gpu.buffer(6 * kGridBytes, kDataUsage);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage);
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, kType, {slices.handle, kGridBytes, kGridBytes});
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    writePattern(slices.data, frame, kHostOffset);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, mark);
    for (const uint32_t slice : {1U, 2U, 0U, 4U}) {
      const uint32_t offset = slice * uint32_t{kGridBytes};
      vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout, 0, 1, &set, 1, &offset);
      vkCmdDispatch(commands, 1, 1, 1);
    }
    const VkBufferCopy copy{kHostOffset, 0, kGridBytes};
    vkCmdCopyBuffer(commands, slices.handle, shown.handle, 1, &copy);
    fullBarrier(commands);
    stage.show(commands, shown.handle);
  });
}

// Binding 0 of one set is first written by one shader, in a secondary, and then read by another. What is read lies at
// the finest offset that the device allows.
void readAtTightOffset(bool alsoWritten) {
  Stage stage;
  Gpu& gpu = stage.gpu;
  const Kernels kernels(gpu);
  VkPipeline fill = kernels.compile(R"(
    layout(binding = 0) buffer Filled { uint filled[]; };
    void main() { filled[i] = i * 0x030507; })");
  VkPipeline add = kernels.compile(R"(
    layout(binding = 0) readonly buffer Added { uint added[]; };
    layout(binding = 1) buffer Shown { uint shown[]; };
    void main() { shown[i] += added[i]; })");
  const VkDeviceSize step = gpu.properties.limits.minStorageBufferOffsetAlignment;
  const Buffer added = gpu.buffer(step + kGridBytes, kDataUsage);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage);
  VkDescriptorSet set = gpu.descriptorSet(kernels.setLayout);
  gpu.writeBuffer(set, 1, kDispatchData, {shown.handle, 0, kGridBytes});
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    writePattern(added.data, frame, step);
    gpu.writeBuffer(set, 0, kDispatchData, {alsoWritten ? added.handle : shown.handle, 0, kGridBytes});
    VkCommandBuffer secondary = gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    begin(secondary);
    kernels.dispatch(secondary, fill, set);
    check(vkEndCommandBuffer(secondary));
    gpu.run([&](VkCommandBuffer commands) { vkCmdExecuteCommands(commands, 1, &secondary); });
    gpu.writeBuffer(set, 0, kDispatchData, {added.handle, step, kGridBytes});
    gpu.run([&](VkCommandBuffer commands) { kernels.dispatch(commands, add, set); });
    stage.showFrame(shown.handle);
  }
}

SCENE(ReadAtTightOffset) { readAtTightOffset(false); }
SCENE(WrittenAtTightOffset) { readAtTightOffset(true); }

// The width is a specialization constant. Vulkan 1.3's SPIR-V gives it by LocalSizeId, and 1.2's by a built-in.
void dispatchWorkgroup(const char* target, uint32_t declared, std::optional<uint32_t> specialized) {
  GpuOptions options;
  options.features.v13.maintenance4 = VK_TRUE;
  Gpu gpu(options);
  const Kernels kernels(gpu);
  const std::string source =
      "#version 460\nlayout(local_size_x = " + std::to_string(declared) +
      ", local_size_x_id = 7) in; shared uint last; void main() { last = gl_LocalInvocationIndex; }";
  const VkSpecializationMapEntry entry{7, 0, sizeof(uint32_t)};
  const uint32_t width = specialized.value_or(0);
  const VkSpecializationInfo constants{1, &entry, sizeof width, &width};
  VkShaderModule module = gpu.shaderModule(compileGlsl(kDispatchStage, source, std::string("--target-env ") + target));
  VkPipeline pipeline =
      gpu.computePipeline(kernels.layout, {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0,
                                           kDispatchStage, module, "main", specialized ? &constants : nullptr});
  gpu.run(
      [&](VkCommandBuffer commands) { kernels.dispatch(commands, pipeline, gpu.descriptorSet(kernels.setLayout)); });
}

SCENE(WorkgroupWideById) { dispatchWorkgroup("vulkan1.3", 1024, std::nullopt); }
SCENE(WorkgroupWidenedById) { dispatchWorkgroup("vulkan1.3", 1, 1024); }
SCENE(WorkgroupWidened) { dispatchWorkgroup("vulkan1.2", 1, 1024); }
SCENE(WorkgroupNarrowed) { dispatchWorkgroup("vulkan1.2", 1024, 64); }

// Any of three features allows the shader's Int64Atomics, and the program enables the second.
SCENE(SharedInt64Atomics) {
  GpuOptions options;
  options.features.core.shaderInt64 = options.features.v12.shaderSharedInt64Atomics = VK_TRUE;
  Gpu gpu(options);
  const Kernels kernels(gpu);
  VkShaderModule module = gpu.shaderModule(compileGlsl(kDispatchStage, R"(#version 460
    #extension GL_ARB_gpu_shader_int64 : require
    #extension GL_EXT_shader_atomic_int64 : require
    shared uint64_t total;
    void main() { atomicAdd(total, 1UL); })"));
  VkPipeline pipeline = gpu.computePipeline(kernels.layout, {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
                                                             nullptr, 0, kDispatchStage, module, "main"});
  gpu.run(
      [&](VkCommandBuffer commands) { kernels.dispatch(commands, pipeline, gpu.descriptorSet(kernels.setLayout)); });
}

}  // namespace
}  // namespace pushtrace::test
