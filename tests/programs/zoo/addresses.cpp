// Scenes whose shaders reach their data through buffer device addresses, which differ in every process.
#include <cstring>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr VkBufferUsageFlags kAddressUsage = kDataUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

const std::string kGridReference = R"(
  layout(buffer_reference, buffer_reference_align = 4) buffer Grid { uint words[]; };)";

GpuOptions withAddresses() {
  GpuOptions options;
  options.features.v12.bufferDeviceAddress = VK_TRUE;
  return options;
}

// A grid for each frame, so that the addresses point inside the buffer.
Buffer gridPerFrame(Gpu& gpu) {
  const Buffer buffer = gpu.buffer(kFrames * kGridBytes, kAddressUsage);
  for (uint32_t frame = 0; frame < kFrames; ++frame) writePattern(buffer.data, frame, frame * kGridBytes);
  return buffer;
}

// Pushed before the pipeline is bound, behind another member, and in a push that does not start at byte 0.
SCENE(AddressPushedBeforeBind) {
  Stage stage(withAddresses());
  const Buffer grids = gridPerFrame(stage.gpu);
  VkPipelineLayout layout = stage.gpu.pipelineLayout({}, {{kFragment, 0, 24}});
  VkPipeline pipeline = stage.pipeline(layout, kGridReference + R"(
    layout(push_constant) uniform Push { uint tint; layout(offset = 12) uint step; Grid grid; };
    void main() { color = unpackUnorm4x8(grid.words[cell] + tint + step); })");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkDeviceAddress address = grids.address + frame * kGridBytes;
    const uint32_t words[] = {frame, static_cast<uint32_t>(address), static_cast<uint32_t>(address >> 32U)};
    vkCmdPushConstants(commands, layout, kFragment, 12, sizeof words, words);
    pushColor(commands, layout, frame);
    stage.cover(commands, pipeline);
  });
}

// The halves come in separate pushes, and the second draw changes only the low one.
void pushAsTwoWords(const std::string& fragment, uint32_t offset) {
  Stage stage(withAddresses());
  const Buffer grids = gridPerFrame(stage.gpu);
  VkPipelineLayout layout = stage.gpu.pipelineLayout({}, {{kFragment, 0, 16}});
  VkPipeline pipeline = stage.pipeline(layout, kGridReference + fragment);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const auto high = static_cast<uint32_t>(grids.address >> 32U);
    vkCmdPushConstants(commands, layout, kFragment, offset + 4, 4, &high);
    for (const uint32_t grid : {0U, frame}) {
      const auto low = static_cast<uint32_t>(grids.address + grid * kGridBytes);
      vkCmdPushConstants(commands, layout, kFragment, offset, 4, &low);
      stage.cover(commands, pipeline);
      fullBarrier(commands);
    }
  });
}

SCENE(AddressAsVector) {
  pushAsTwoWords(R"(
    layout(push_constant) uniform Push { layout(offset = 8) uvec2 address; };
    void main() { color = unpackUnorm4x8(Grid(address).words[cell]); })",
                 8);
}

SCENE(AddressAsTwoMembers) {
  pushAsTwoWords(R"(
    layout(push_constant) uniform Push { layout(offset = 4) uint low; uint high; };
    void main() { color = unpackUnorm4x8(Grid(uvec2(low, high)).words[cell]); })",
                 4);
}

// A pushed address leads to a table of two more: one written by the host, one by vkCmdUpdateBuffer.
SCENE(AddressInMemory) {
  Stage stage(withAddresses());
  const Buffer grids = gridPerFrame(stage.gpu);
  const Buffer table = stage.gpu.buffer(16, kAddressUsage);
  VkPipelineLayout layout = stage.gpu.pipelineLayout({}, {{kFragment, 0, 8}});
  VkPipeline pipeline = stage.pipeline(layout, kGridReference + R"(
    layout(buffer_reference) buffer Table { uvec2 first; uvec2 second; };
    layout(push_constant) uniform Push { Table table; };
    void main() { color = unpackUnorm4x8(Grid(table.first).words[cell] + Grid(table.second).words[63 - cell]); })");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkDeviceAddress address = grids.address + frame * kGridBytes;
    std::memcpy(table.data, &address, sizeof address);  // from one frame to the next, only a byte of it changes
    vkCmdUpdateBuffer(commands, table.handle, 8, sizeof address, &address);
    fullBarrier(commands);
    vkCmdPushConstants(commands, layout, kFragment, 0, sizeof table.address, &table.address);
    stage.cover(commands, pipeline);
  });
}

SCENE(AddressInSpecialization) {
  Stage stage(withAddresses());
  const Buffer grids = gridPerFrame(stage.gpu);
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkDeviceAddress address = grids.address + frame * kGridBytes;
    const VkSpecializationMapEntry halves[] = {{0, 0, 4}, {1, 4, 4}};
    const VkSpecializationInfo constants{2, halves, sizeof address, &address};
    const std::string fragment = kGridReference + R"(
      layout(constant_id = 0) const uint kLow = 0;
      layout(constant_id = 1) const uint kHigh = 0;
      void main() {
        uvec2 address = uvec2(kLow, kHigh);
        color = unpackUnorm4x8(Grid(address).words[cell]);
      })";
    const auto specialize = [&](GraphicsState& state) { state.stages[1].pSpecializationInfo = &constants; };
    stage.cover(commands, stage.pipeline(stage.gpu.pipelineLayout({}, {}), fragment, specialize));
  });
}

// Texels, constants and perhaps pushed numbers that are equal to an address, and only shown. With `throughTable`, the
// shader also loads a real address from a storage buffer, which a copy has filled.
void showLookalikes(bool throughTable) {
  Stage stage(withAddresses());
  Gpu& gpu = stage.gpu;
  const Buffer grids = gridPerFrame(gpu);
  const Buffer texels = gpu.buffer(kGridBytes, kAddressUsage);
  const Buffer constants = gpu.buffer(kGridBytes, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT);
  const Buffer staging = gpu.buffer(kGridBytes, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  const Buffer table = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  gpu.name(VK_OBJECT_TYPE_BUFFER, staging.handle, "staged table");
  const Image texture = gpu.image(kGridFormat, kGrid, kTextureUsage);
  VkDescriptorSetLayout setLayout = gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, kFragment},
                                                   {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kFragment},
                                                   {2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, kFragment}});
  VkDescriptorSet set = gpu.descriptorSet(setLayout);
  gpu.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {constants.handle, 0, kGridBytes});
  gpu.writeBuffer(set, 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {table.handle, 0, kGridBytes});
  const VkDescriptorImageInfo sampled{plainSampler(gpu), texture.view, VK_IMAGE_LAYOUT_GENERAL};
  const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,    nullptr, set, 2, 0, 1,
                                   VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, &sampled};
  vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  VkPipelineLayout layout = gpu.pipelineLayout({setLayout}, {{kFragment, 0, 16}});
  const std::string word = throughTable ? "loaded.words[cell]" : "pushed.words[cell] + number.x * 3 + number.y";
  VkPipeline pipeline = stage.pipeline(layout, kGridReference + R"(
    layout(binding = 0) uniform Constants { uvec2 constant; };
    layout(binding = 1) readonly buffer Table { Grid loaded; };
    layout(binding = 2) uniform sampler2D picture;
    layout(push_constant) uniform Push { Grid pushed; uvec2 number; };
    void main() {
      uint texel = packUnorm4x8(texelFetch(picture, ivec2(cell % 8, cell / 8), 0));
      color = unpackUnorm4x8(texel * 5 + constant.x * 7 + )" +
                                                   word + "); }");
  stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    const VkDeviceAddress address = grids.address + frame * kGridBytes;
    for (const Buffer& each : {texels, constants, staging}) std::memcpy(each.data, &address, sizeof address);
    upload(commands, texels.handle, texture.handle);
    copyGrid(commands, staging.handle, table.handle);
    const VkDeviceAddress pushed[] = {address, address};
    vkCmdPushConstants(commands, layout, kFragment, 0, sizeof pushed, pushed);
    bindSet(commands, layout, set);
    stage.cover(commands, pipeline);
  });
}

SCENE(LookalikesBesidePushedAddress) { showLookalikes(false); }
SCENE(LookalikesBesideLoadedAddress) { showLookalikes(true); }

// No guess can find this address.
SCENE(AddressInDisguise) {
  Stage stage(withAddresses());
  Gpu& gpu = stage.gpu;
  VkPipelineLayout layout = gpu.pipelineLayout({}, {{kFragment, 0, 8}});
  VkPipeline pipeline = stage.pipeline(layout, kGridReference + R"(
    layout(push_constant) uniform Push { uvec2 inverted; };
    void main() { color = unpackUnorm4x8(Grid(~inverted).words[cell]); })");
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const Buffer mapped = patternBuffer(gpu, frame, kAddressUsage);
    const Buffer local = gpu.buffer(kGridBytes, kAddressUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    stage.frame([&](VkCommandBuffer commands) {
      copyGrid(commands, mapped.handle, local.handle);
      const VkDeviceAddress inverted = ~(frame % 2 == 0 ? mapped : local).address;
      vkCmdPushConstants(commands, layout, kFragment, 0, sizeof inverted, &inverted);
      stage.cover(commands, pipeline);
    });
    for (const Buffer& each : {mapped, local}) {  // the next frame's may get their addresses
      gpu.destroyNow(each.handle);
      gpu.destroyNow(each.memory);
    }
  }
}

// A shader writes mapped memory that no descriptor names, and the host then puts the first half back. `declarations`
// define `grid`, and `pushed` gives the address to push for a buffer's.
void writeThroughAddress(const std::string& declarations,
                         const std::function<VkDeviceAddress(Gpu&, VkDeviceAddress)>& pushed) {
  Stage stage(withAddresses());
  Gpu& gpu = stage.gpu;
  VkPipelineLayout layout = gpu.pipelineLayout({}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 8}});
  const std::string source = R"(#version 460
    #extension GL_EXT_buffer_reference : enable
    #extension GL_EXT_buffer_reference_uvec2 : enable
    #define i gl_LocalInvocationIndex
    layout(local_size_x = 64) in;)" +
                             kGridReference + declarations + R"(
    void main() { grid.words[i] = 0xfeca0000u | grid.words[i] >> 16; })";
  VkPipeline pipeline = gpu.computePipeline(layout, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, source));
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const Buffer buffer =
        patternBuffer(gpu, frame, VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    const Buffer shown = gpu.buffer(kGridBytes, kDataUsage);
    const VkDeviceAddress address = pushed(gpu, buffer.address);
    gpu.run([&](VkCommandBuffer commands) {
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
      vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof address, &address);
      vkCmdDispatch(commands, 1, 1, 1);
      fullBarrier(commands);
    });
    std::memcpy(buffer.data, pattern(frame).data(), kGridBytes / 2);
    gpu.run([&](VkCommandBuffer commands) { copyGrid(commands, buffer.handle, shown.handle); });
    gpu.destroyNow(buffer.handle);  // a later buffer may get its address
    gpu.destroyNow(buffer.memory);
    stage.showFrame(shown.handle);
  }
}

SCENE(WriteThroughAddress) {
  writeThroughAddress("layout(push_constant) uniform Push { Grid grid; };",
                      [](Gpu& /*gpu*/, VkDeviceAddress address) { return address; });
}

SCENE(WriteThroughAddressInMemory) {
  const char* declarations = R"(
    layout(buffer_reference) buffer Table { uvec2 entry; };
    layout(push_constant) uniform Push { Table table; };
    #define grid Grid(table.entry)
  )";
  writeThroughAddress(declarations, [](Gpu& gpu, VkDeviceAddress address) {
    const Buffer table = gpu.buffer(sizeof address, kAddressUsage);
    std::memcpy(table.data, &address, sizeof address);
    return table.address;
  });
}

}  // namespace
}  // namespace pushtrace::test
