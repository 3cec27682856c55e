// Scenes that keep their descriptors in memory: in heaps, or in descriptor buffers. They ask the device for every size
// and offset, and differ in who brings the descriptors there.
#include <algorithm>
#include <cstring>
#include <utility>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr VkBufferUsageFlags kAddressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
constexpr uint32_t kTextureIndex = 300;  // in an array so large that a replay writes only what has changed of it
constexpr VkDeviceSize kRoom = 1U << 17U;

constexpr const char* kMixResources = R"(
  layout(binding = 0) uniform sampler border;
  layout(binding = 1) readonly buffer Stored { uint words[]; };
  layout(binding = 2) uniform Uniform { uvec4 rows[16]; };
  layout(binding = 3) uniform usamplerBuffer texels;
  layout(binding = 4) uniform Plain { uint tint; };
  layout(binding = 5) uniform texture2D pictures[301];
  void main() {
    vec4 sampled = texture(sampler2D(pictures[300], border), (floor(gl_FragCoord.xy / vec2(6, 4)) - 0.5) / 8);
    uint fetched = texelFetch(texels, int(cell)).x;
    color = unpackUnorm4x8(packUnorm4x8(sampled) + words[cell] + rows[cell / 4][cell % 4] * 3 + fetched * 5 + tint);
  })";

constexpr const char* kCopyWords = R"(#version 460
  #extension GL_EXT_buffer_reference : enable
  layout(local_size_x = 64) in;
  layout(buffer_reference, buffer_reference_align = 4) buffer Words { uint words[]; };
  layout(push_constant) uniform Push { Words from; Words to; };
  void main() { to.words[gl_GlobalInvocationID.x] = from.words[gl_GlobalInvocationID.x]; })";

VkDeviceSize roundUp(VkDeviceSize value, VkDeviceSize step) { return (value + step - 1) / step * step; }

template <class Properties>
Properties propertiesOf(const Gpu& gpu, VkStructureType type) {
  Properties wanted{type};
  VkPhysicalDeviceProperties2 head{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &wanted};
  vkGetPhysicalDeviceProperties2(gpu.physical, &head);
  return wanted;
}

// What one frame shows. The image takes the place of the one before, so its descriptor may well have the same bytes.
struct Sights {
  Sights(Gpu& gpu, uint32_t seed, VkDeviceMemory imageMemory)
      : tint(pattern(seed)[0]),
        data(gpu.buffer(3 * kGridBytes, kDataUsage | kAddressed | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT)),
        image(create(gpu, vkCreateImage, vkDestroyImage, imageInfo(kGridFormat, kGrid, kTextureUsage))) {
    for (uint32_t i = 0; i < 3; ++i) writePattern(data.data, 3 * seed + i, i * kGridBytes);
    boundImage(gpu, imageInfo(kGridFormat, kGrid, kTextureUsage));  // in a replay, this takes the old one's place
    check(vkBindImageMemory(gpu.device, image, imageMemory, 0));
    const Buffer pixels = patternBuffer(gpu, 100 + seed);
    gpu.run([&](VkCommandBuffer commands) {
      barrier(commands, layoutChange(image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
      upload(commands, pixels.handle, image);
    });
    sampler.addressModeU = sampler.addressModeV = static_cast<VkSamplerAddressMode>(seed % 4);
    sampler.maxLod = 7.3F;
    sampler.borderColor = VK_BORDER_COLOR_FLOAT_OPAQUE_WHITE;
  }

  uint32_t tint;
  Buffer data;
  VkImage image;
  VkSamplerCreateInfo sampler{VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO};
};

// One of the two ways to bind. A table is the bytes of all that kMixResources reads, as they are to lie in `memory`.
class Binder {
 public:
  virtual ~Binder() = default;
  virtual std::vector<std::byte> table(const Sights& sights) = 0;
  virtual void bind(VkCommandBuffer commands) const = 0;

  static constexpr VkDeviceSize kTableOffset = 2048;
  Buffer memory;
  VkPipeline pipeline = VK_NULL_HANDLE;
};

class HeapBinder : public Binder {
 public:
  HeapBinder(Stage& stage, VkBufferUsageFlags usage, VkMemoryPropertyFlags flags) : gpu_(stage.gpu) {
    const VkBufferUsageFlags heap = VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT | kAddressed;
    memory = gpu_.buffer(kRoom + limits_.minResourceHeapReservedRange, heap | usage, flags);
    samplers_ = gpu_.buffer(kTableOffset + limits_.minSamplerHeapReservedRange, heap);

    std::array<VkDescriptorSetAndBindingMappingEXT, 6> mappings{};
    for (uint32_t binding = 0; binding < mappings.size(); ++binding) {
      mappings[binding] = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT,
                           nullptr,
                           0,
                           binding,
                           1,
                           VK_SPIRV_RESOURCE_TYPE_ALL_EXT,
                           VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT};
      mappings[binding].sourceData.pushIndex = {offsetOf(binding), 0, kTableOffset, slot_};
    }
    mappings[0].source = VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT;
    mappings[0].sourceData.constantOffset = {static_cast<uint32_t>(limits_.samplerDescriptorSize)};
    mappings[4].source = VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT;
    mappings[4].sourceData.heapData = {offsetOf(4), 4};
    const VkShaderDescriptorSetAndBindingMappingInfoEXT mapped{
        VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, mappings.size(),
        mappings.data()};
    VkPipelineCreateFlags2CreateInfo flags2{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
                                            VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};
    pipeline = stage.pipeline(VK_NULL_HANDLE, kMixResources, [&](GraphicsState& state) {
      flags2.pNext = std::exchange(state.info.pNext, &flags2);
      state.stages[1].pNext = &mapped;
    });
  }

  std::vector<std::byte> table(const Sights& sights) override {
    const VkHostAddressRangeEXT place{static_cast<std::byte*>(samplers_.data) + limits_.samplerDescriptorSize,
                                      limits_.samplerDescriptorSize};
    check(vkWriteSamplerDescriptorsEXT(gpu_.device, 1, &sights.sampler, &place));

    std::vector<std::byte> bytes(offsetOf(5) + (kTextureIndex + 1) * slot_);
    const auto write = [&](uint32_t offset, VkDescriptorType type, VkResourceDescriptorDataEXT data) {
      const VkResourceDescriptorInfoEXT info{VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT, nullptr, type, data};
      const VkHostAddressRangeEXT target{&bytes[offset], slot_};
      check(vkWriteResourceDescriptorsEXT(gpu_.device, 1, &info, &target));
    };
    const VkDeviceAddressRangeEXT stored{sights.data.address, kGridBytes};
    const VkDeviceAddressRangeEXT uniform{sights.data.address + kGridBytes, kGridBytes};
    const VkTexelBufferDescriptorInfoEXT texels{VK_STRUCTURE_TYPE_TEXEL_BUFFER_DESCRIPTOR_INFO_EXT,
                                                nullptr,
                                                VK_FORMAT_R32_UINT,
                                                {sights.data.address + 2 * kGridBytes, kGridBytes}};
    const VkImageViewCreateInfo view = viewInfo(sights.image, kGridFormat);
    const VkImageDescriptorInfoEXT image{VK_STRUCTURE_TYPE_IMAGE_DESCRIPTOR_INFO_EXT, nullptr, &view,
                                         VK_IMAGE_LAYOUT_GENERAL};
    write(offsetOf(1), VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {.pAddressRange = &stored});
    write(offsetOf(2), VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {.pAddressRange = &uniform});
    write(offsetOf(3), VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, {.pTexelBuffer = &texels});
    std::memcpy(&bytes[offsetOf(4)], &sights.tint, sizeof sights.tint);
    write(offsetOf(5) + kTextureIndex * slot_, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, {.pImage = &image});
    return bytes;
  }

  [[nodiscard]] VkBindHeapInfoEXT samplerHeap() const { return heapIn(samplers_, kTableOffset); }
  [[nodiscard]] VkBindHeapInfoEXT resourceHeap() const { return heapIn(memory, kRoom); }

  static void pushIndices(VkCommandBuffer commands) {
    const uint32_t words[] = {1, kTableOffset};  // the table's index, and its offset for the plain bytes
    const VkPushDataInfoEXT push{VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, 0, {words, sizeof words}};
    vkCmdPushDataEXT(commands, &push);
  }

  void bind(VkCommandBuffer commands) const override {
    const VkBindHeapInfoEXT samplers = samplerHeap();
    const VkBindHeapInfoEXT resources = resourceHeap();
    vkCmdBindSamplerHeapEXT(commands, &samplers);
    vkCmdBindResourceHeapEXT(commands, &resources);
    pushIndices(commands);
  }

 private:
  static VkBindHeapInfoEXT heapIn(const Buffer& buffer, VkDeviceSize used) {
    return {VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT, nullptr, {buffer.address, buffer.size}, used, buffer.size - used};
  }
  [[nodiscard]] uint32_t offsetOf(uint32_t binding) const {
    return static_cast<uint32_t>(binding < 4 ? binding * slot_
                                             : roundUp(4 * slot_, kGridBytes) + (binding - 4) * kGridBytes);
  }

  Gpu& gpu_;
  VkPhysicalDeviceDescriptorHeapPropertiesEXT limits_ = propertiesOf<VkPhysicalDeviceDescriptorHeapPropertiesEXT>(
      gpu_, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
  uint32_t slot_ = static_cast<uint32_t>(std::max(limits_.imageDescriptorSize, limits_.bufferDescriptorSize));
  Buffer samplers_;
};

class BufferBinder : public Binder {
 public:
  BufferBinder(Stage& stage, VkBufferUsageFlags usage, VkMemoryPropertyFlags flags)
      : gpu_(stage.gpu),
        usage_(VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
               kAddressed | usage),
        setLayout_(gpu_.setLayout({{0, VK_DESCRIPTOR_TYPE_SAMPLER, 1, kFragment},
                                   {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kFragment},
                                   {2, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, kFragment},
                                   {3, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER, 1, kFragment},
                                   {4, VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK, 16, kFragment},
                                   {5, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, kTextureIndex + 1, kFragment}},
                                  VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT)),
        layout_(gpu_.pipelineLayout({setLayout_}, {})) {
    memory = gpu_.buffer(kRoom, usage_, flags);
    pipeline = stage.pipeline(layout_, kMixResources, [](GraphicsState& state) {
      state.info.flags = VK_PIPELINE_CREATE_DESCRIPTOR_BUFFER_BIT_EXT;
    });
  }

  std::vector<std::byte> table(const Sights& sights) override {
    const auto sizes = propertiesOf<VkPhysicalDeviceDescriptorBufferPropertiesEXT>(
        gpu_, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT);
    VkDeviceSize size = 0;
    vkGetDescriptorSetLayoutSizeEXT(gpu_.device, setLayout_, &size);
    std::vector<std::byte> bytes(size);
    const auto at = [&](uint32_t binding) {
      VkDeviceSize offset = 0;
      vkGetDescriptorSetLayoutBindingOffsetEXT(gpu_.device, setLayout_, binding, &offset);
      return &bytes[offset];
    };
    const auto get = [&](std::byte* target, size_t length, VkDescriptorType type, VkDescriptorDataEXT data) {
      const VkDescriptorGetInfoEXT info{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr, type, data};
      vkGetDescriptorEXT(gpu_.device, &info, length, target);
    };
    const auto grid = [&](uint32_t index, VkFormat format = VK_FORMAT_UNDEFINED) {
      return VkDescriptorAddressInfoEXT{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                        sights.data.address + index * kGridBytes, kGridBytes, format};
    };
    VkSampler sampler = create(gpu_, vkCreateSampler, vkDestroySampler, sights.sampler);
    const std::array ranges{grid(0), grid(1), grid(2, VK_FORMAT_R32_UINT)};
    if (view_ != VK_NULL_HANDLE) gpu_.destroyNow(view_);
    view_ = colorView(gpu_, sights.image);
    const VkDescriptorImageInfo image{VK_NULL_HANDLE, view_, VK_IMAGE_LAYOUT_GENERAL};
    get(at(0), sizes.samplerDescriptorSize, VK_DESCRIPTOR_TYPE_SAMPLER, {.pSampler = &sampler});
    get(at(1), sizes.storageBufferDescriptorSize, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {.pStorageBuffer = ranges.data()});
    get(at(2), sizes.uniformBufferDescriptorSize, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, {.pUniformBuffer = &ranges[1]});
    get(at(3), sizes.uniformTexelBufferDescriptorSize, VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER,
        {.pUniformTexelBuffer = &ranges[2]});
    std::memcpy(at(4), &sights.tint, sizeof sights.tint);
    get(at(5) + kTextureIndex * sizes.sampledImageDescriptorSize, sizes.sampledImageDescriptorSize,
        VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, {.pSampledImage = &image});
    return bytes;
  }

  void bind(VkCommandBuffer commands) const override {
    const VkDescriptorBufferBindingInfoEXT buffer{VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
                                                  memory.address + kTableOffset / 2, usage_};
    const uint32_t index = 0;
    const VkDeviceSize offset = kTableOffset / 2;
    vkCmdBindDescriptorBuffersEXT(commands, 1, &buffer);
    vkCmdSetDescriptorBufferOffsetsEXT(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_, 0, 1, &index, &offset);
  }

 private:
  Gpu& gpu_;
  VkBufferUsageFlags usage_;
  VkDescriptorSetLayout setLayout_;
  VkPipelineLayout layout_;
  VkImageView view_ = VK_NULL_HANDLE;
};

// The structs live as long as the program.
GpuOptions withDescriptorMemory(bool heaps) {
  static VkPhysicalDeviceMaintenance5Features maintenance{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES,
                                                          nullptr, VK_TRUE};
  static VkPhysicalDeviceDescriptorHeapFeaturesEXT heap{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT,
                                                        &maintenance, VK_TRUE};
  static VkPhysicalDeviceDescriptorBufferFeaturesEXT buffer{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT, &maintenance, VK_TRUE};
  GpuOptions options;
  options.extensions = {VK_KHR_MAINTENANCE_5_EXTENSION_NAME,
                        heaps ? VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME : VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME};
  options.features.v12.bufferDeviceAddress = options.features.v13.inlineUniformBlock = VK_TRUE;
  options.features.next = heaps ? static_cast<void*>(&heap) : &buffer;
  return options;
}

enum class Bringer : uint8_t { kHost, kCopy, kUpdate, kShader };

template <class Kind>
class Gallery {
 public:
  explicit Gallery(Bringer bringer)
      : binder(
            stage, bringer == Bringer::kHost ? 0 : VkBufferUsageFlags{VK_BUFFER_USAGE_TRANSFER_DST_BIT},
            bringer == Bringer::kHost ? Gpu::kHostMemory : VkMemoryPropertyFlags{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT}),
        bringer_(bringer) {}

  // Ends the sights before, and brings the table of new ones with `commands`.
  void bring(VkCommandBuffer commands, uint32_t seed) {
    if (image_ != VK_NULL_HANDLE) gpu_.destroyNow(image_);
    const Sights sights(gpu_, seed, imageMemory_);
    image_ = sights.image;
    const std::vector<std::byte> table = binder.table(sights);
    const bool direct = bringer_ == Bringer::kHost;
    std::memcpy(
        static_cast<std::byte*>(direct ? binder.memory.data : staging_.data) + (direct ? Binder::kTableOffset : 0),
        table.data(), bringer_ == Bringer::kUpdate ? 0 : table.size());
    if (bringer_ == Bringer::kUpdate)
      vkCmdUpdateBuffer(commands, binder.memory.handle, Binder::kTableOffset, table.size(), table.data());
    if (bringer_ == Bringer::kCopy) copyTwice(commands, table.size());
    if (bringer_ == Bringer::kShader) copyByShader(commands, table.size());
    fullBarrier(commands);
  }

  void play() {
    stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
      bring(commands, frame);
      binder.bind(commands);
      stage.cover(commands, binder.pipeline);
    });
  }

  Stage stage{withDescriptorMemory(std::is_same_v<Kind, HeapBinder>)};
  Kind binder;

 private:
  void copyTwice(VkCommandBuffer commands, VkDeviceSize size) {
    const Buffer between = gpu_.buffer(kRoom, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    const VkBufferCopy in{0, 12, size};
    const VkBufferCopy out{12, Binder::kTableOffset, size};
    vkCmdCopyBuffer(commands, staging_.handle, between.handle, 1, &in);
    fullBarrier(commands);
    vkCmdCopyBuffer(commands, between.handle, binder.memory.handle, 1, &out);
  }

  void copyByShader(VkCommandBuffer commands, VkDeviceSize size) {
    const VkDeviceAddress addresses[] = {staging_.address, binder.memory.address + Binder::kTableOffset};
    VkPipelineLayout layout = gpu_.pipelineLayout({}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof addresses}});
    if (copier_ == VK_NULL_HANDLE)
      copier_ = gpu_.computePipeline(layout, gpu_.shader(VK_SHADER_STAGE_COMPUTE_BIT, kCopyWords));
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, copier_);
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof addresses, addresses);
    vkCmdDispatch(commands, static_cast<uint32_t>(roundUp(size, kGridBytes) / kGridBytes), 1, 1);
  }

  Gpu& gpu_ = stage.gpu;
  Bringer bringer_;
  Buffer staging_ = gpu_.buffer(kRoom, kDataUsage | kAddressed);
  VkDeviceMemory imageMemory_ = gpu_.allocate(
      needsOf(gpu_, create(gpu_, vkCreateImage, vkDestroyImage, imageInfo(kGridFormat, kGrid, kTextureUsage))),
      VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  VkImage image_ = VK_NULL_HANDLE;
  VkPipeline copier_ = VK_NULL_HANDLE;
};

SCENE(HeapByHost) { Gallery<HeapBinder>(Bringer::kHost).play(); }
SCENE(HeapByCopy) { Gallery<HeapBinder>(Bringer::kCopy).play(); }
SCENE(HeapByShader) { Gallery<HeapBinder>(Bringer::kShader).play(); }
SCENE(DescriptorBufferByHost) { Gallery<BufferBinder>(Bringer::kHost).play(); }
SCENE(DescriptorBufferByUpdate) { Gallery<BufferBinder>(Bringer::kUpdate).play(); }

SCENE(HeapInSecondary) {
  Gallery<HeapBinder> gallery(Bringer::kHost);
  const VkBindHeapInfoEXT samplers = gallery.binder.samplerHeap();
  const VkBindHeapInfoEXT resources = gallery.binder.resourceHeap();
  const VkCommandBufferInheritanceDescriptorHeapInfoEXT heaps{
      VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT, nullptr, &samplers, &resources};
  const VkCommandBufferInheritanceInfo inherited{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO, &heaps};
  const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, 0, &inherited};
  gallery.stage.frames([&](VkCommandBuffer commands, uint32_t frame) {
    VkCommandBuffer secondary = gallery.stage.gpu.commandBuffer(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    check(vkBeginCommandBuffer(secondary, &info));
    HeapBinder::pushIndices(secondary);
    gallery.stage.cover(secondary, gallery.binder.pipeline);
    check(vkEndCommandBuffer(secondary));
    gallery.bring(commands, frame);
    gallery.binder.bind(commands);
    vkCmdExecuteCommands(commands, 1, &secondary);
  });
}

// A shader changes two mapped buffers: one through a descriptor in the heap, and one through an address in push data.
SCENE(HeapStores) {
  Stage stage(withDescriptorMemory(true));
  Gpu& gpu = stage.gpu;
  const auto limits = propertiesOf<VkPhysicalDeviceDescriptorHeapPropertiesEXT>(
      gpu, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
  const Buffer heap =
      gpu.buffer(kRoom + limits.minResourceHeapReservedRange, VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT | kAddressed);
  const std::array buffers{patternBuffer(gpu, 1, kDataUsage | kAddressed),
                           patternBuffer(gpu, 2, kDataUsage | kAddressed)};
  const VkDeviceAddressRangeEXT range{buffers[0].address, kGridBytes};
  const VkResourceDescriptorInfoEXT descriptor{VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT,
                                               nullptr,
                                               VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                               {.pAddressRange = &range}};
  const VkHostAddressRangeEXT place{heap.data, limits.bufferDescriptorSize};
  check(vkWriteResourceDescriptorsEXT(gpu.device, 1, &descriptor, &place));

  std::array<VkDescriptorSetAndBindingMappingEXT, 2> mappings{};
  for (const uint32_t binding : {0U, 1U}) {
    mappings[binding] = {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT,
                         nullptr,
                         0,
                         binding,
                         1,
                         VK_SPIRV_RESOURCE_TYPE_ALL_EXT};
  }
  mappings[1].source = VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT;
  const VkShaderDescriptorSetAndBindingMappingInfoEXT mapped{
      VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT, nullptr, mappings.size(), mappings.data()};
  const VkPipelineCreateFlags2CreateInfo flags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
                                               VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};
  VkPipelineShaderStageCreateInfo shader = gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 460
    layout(local_size_x = 64) in;
    layout(binding = 0) buffer First { uint first[]; };
    layout(binding = 1) buffer Second { uint second[]; };
    void main() {
      uint i = gl_LocalInvocationIndex;
      first[i] = 0xfeca0000u | (first[i] + second[i]) * 2654435761u >> 16;
      second[i] = 0xfeca0000u | (first[i] + i) * 2654435761u >> 16;
    })");
  shader.pNext = &mapped;
  VkPipeline pipeline = gpu.computePipeline(VK_NULL_HANDLE, shader, &flags);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    gpu.run([&](VkCommandBuffer commands) {
      const VkBindHeapInfoEXT bound{
          VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT, nullptr, {heap.address, heap.size}, kRoom, heap.size - kRoom};
      const VkPushDataInfoEXT push{VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, 0, {&buffers[1].address, 8}};
      vkCmdBindResourceHeapEXT(commands, &bound);
      vkCmdPushDataEXT(commands, &push);
      vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
      vkCmdDispatch(commands, 1, 1, 1);
      fullBarrier(commands);
    });
    stage.showFrame(buffers[frame % 2].handle);
  }
}

}  // namespace
}  // namespace pushtrace::test
