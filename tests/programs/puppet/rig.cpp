#include <cstdio>
#include <cstring>
#include <list>

#include "tests/programs/puppet/world.h"

namespace pushtrace::test {
namespace {

// Any feature struct is a header and then booleans.
struct FeatureStruct {
  VkStructureType sType;
  void* pNext;
  VkBool32 enabled[8];
};

// What an extension needs besides its name.
const std::map<std::string, FeatureStruct>& extensionFeatures() {
#define PUSHTRACE_FEATURES(name) VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_##name, nullptr
  static const std::map<std::string, FeatureStruct> kTable = {
      {"VK_KHR_maintenance5", {PUSHTRACE_FEATURES(MAINTENANCE_5_FEATURES), {1}}},
      {"VK_KHR_maintenance6", {PUSHTRACE_FEATURES(MAINTENANCE_6_FEATURES), {1}}},
      {"VK_KHR_ray_tracing_pipeline", {PUSHTRACE_FEATURES(RAY_TRACING_PIPELINE_FEATURES_KHR), {1, 0, 0, 1}}},
      {"VK_EXT_descriptor_heap", {PUSHTRACE_FEATURES(DESCRIPTOR_HEAP_FEATURES_EXT), {1}}},
      {"VK_EXT_device_generated_commands", {PUSHTRACE_FEATURES(DEVICE_GENERATED_COMMANDS_FEATURES_EXT), {1, 1}}},
      {"VK_EXT_graphics_pipeline_library", {PUSHTRACE_FEATURES(GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT), {1}}},
      {"VK_EXT_mesh_shader", {PUSHTRACE_FEATURES(MESH_SHADER_FEATURES_EXT), {1, 1}}},
      {"VK_EXT_multi_draw", {PUSHTRACE_FEATURES(MULTI_DRAW_FEATURES_EXT), {1}}},
      {"VK_EXT_nested_command_buffer", {PUSHTRACE_FEATURES(NESTED_COMMAND_BUFFER_FEATURES_EXT), {1, 1, 1}}},
      {"VK_EXT_shader_module_identifier", {PUSHTRACE_FEATURES(SHADER_MODULE_IDENTIFIER_FEATURES_EXT), {1}}},
      {"VK_EXT_shader_object", {PUSHTRACE_FEATURES(SHADER_OBJECT_FEATURES_EXT), {1}}},
      {"VK_EXT_transform_feedback", {PUSHTRACE_FEATURES(TRANSFORM_FEEDBACK_FEATURES_EXT), {1}}},
      {"VK_NV_command_buffer_inheritance", {PUSHTRACE_FEATURES(COMMAND_BUFFER_INHERITANCE_FEATURES_NV), {1}}},
      {"VK_NV_device_generated_commands", {PUSHTRACE_FEATURES(DEVICE_GENERATED_COMMANDS_FEATURES_NV), {1}}},
      {"VK_NV_per_stage_descriptor_set", {PUSHTRACE_FEATURES(PER_STAGE_DESCRIPTOR_SET_FEATURES_NV), {0, 1}}},
  };
#undef PUSHTRACE_FEATURES
  return kTable;
}

std::unique_ptr<Gpu> makeGpu(const Line& line, VkInstance instance) {
  GpuOptions options;
  options.instance = instance;
  options.apiVersion = VK_MAKE_API_VERSION(0, 1, line.number("minor"), 0);
  Features& features = options.features;
  features.core.vertexPipelineStoresAndAtomics = features.core.fragmentStoresAndAtomics = VK_TRUE;
  features.core.geometryShader = features.core.tessellationShader = line.number("all_stages");
  features.v11.multiview = VK_TRUE;
  features.v12.drawIndirectCount = line.number("indirect_count");
  features.v12.bufferDeviceAddress = line.number("addresses");
  features.v13.synchronization2 = VK_TRUE;
  features.v13.maintenance4 = line.number("maintenance4");

  const std::vector<std::string> extensions = line.words("extensions");
  std::list<FeatureStruct> chain;
  for (const std::string& extension : extensions) {
    options.extensions.push_back(extension.c_str());
    if (extensionFeatures().count(extension) == 0) continue;
    chain.push_back(extensionFeatures().at(extension));
    chain.back().pNext = features.next;
    features.next = &chain.back();
  }
  return std::make_unique<Gpu>(options);
}

}  // namespace

Rig::Rig(const Line& line, VkInstance instance) : gpu(makeGpu(line, instance)) {
  // An old loader takes functions that it does not know for physical-device ones, if the null driver is asked.
  volkLoadDevice(gpu->device);
  slots = gpu->buffer(VkDeviceSize{kSlotBytes} * line.number("slots"),
                      VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT |
                          line.number("addresses") * VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
  setLayout = gpu->setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, 1, VK_SHADER_STAGE_ALL}});
  set = gpu->descriptorSet(setLayout);
  gpu->writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, {slots.handle, 0, kSlotBytes});

  arguments = gpu->buffer(256, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
  const auto put = [&](VkDeviceSize offset, std::initializer_list<uint32_t> words) {
    std::memcpy(static_cast<char*>(arguments.data) + offset, words.begin(), words.size() * 4);
  };
  put(kDrawArguments, {3, 1});
  put(kOnes, {1, 1, 1});
  put(kByteCount, {12});
  put(kIndices, {0, 1, 2});
}

// It reads a copy, since that is what `pushtrace replay --readbacks` can give back.
void Rig::report() {
  const Buffer copy = gpu->buffer(slots.size, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  gpu->run([&](VkCommandBuffer commands) {
    const VkBufferCopy whole{0, 0, slots.size};
    fullBarrier(commands);
    vkCmdCopyBuffer(commands, slots.handle, copy.handle, 1, &whole);
    fullBarrier(commands);
  });
  const auto* words = static_cast<const uint32_t*>(copy.data);
  for (uint32_t i = 0; i < slots.size / 4; ++i) {
    if (words[i] != 0) std::printf("word %u %u\n", i, words[i]);
  }
}

}  // namespace pushtrace::test
