// Everything that a script has made, by the names that it gave.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "tests/programs/puppet/line.h"
#include "tests/support/gpu.h"

namespace pushtrace::test {

// tests/e2e/puppet.py has the same figure, and writes the shaders that fill the slots.
inline constexpr uint32_t kSlotBytes = 512;
inline constexpr uint32_t kSlotAddressOffset = 128;  // in the push data

// Where things lie in Rig::arguments.
inline constexpr VkDeviceSize kDrawArguments = 0;  // 3 vertices or indices, 1 instance
inline constexpr VkDeviceSize kOnes = 32;          // a grid of one, and a count of one
inline constexpr VkDeviceSize kByteCount = 48;     // of 3 vertices of 4 bytes
inline constexpr VkDeviceSize kIndices = 64;

// A device, with the buffers that every draw uses.
struct Rig {
  Rig(const Line& line, VkInstance instance);

  // Prints each word that a shader wrote down, and its place.
  void report();

  // By name, so that a script can choose among aliases.
  template <class Function>
  [[nodiscard]] Function function(const std::string& name) const {
    const PFN_vkVoidFunction found = vkGetDeviceProcAddr(gpu->device, name.c_str());
    if (found == nullptr) fail("the driver lacks " + name, kExitUnsupported);
    return reinterpret_cast<Function>(found);
  }

  std::unique_ptr<Gpu> gpu;
  Buffer slots;
  Buffer arguments;
  VkDescriptorSetLayout setLayout = VK_NULL_HANDLE;
  VkDescriptorSet set = VK_NULL_HANDLE;
};

struct Layout {
  VkPipelineLayout handle = VK_NULL_HANDLE;
  std::vector<VkPushConstantRange> ranges;
  VkPipelineLayoutCreateFlags flags = 0;
  // In place of all that, for shaders that take push data. The first gives them their slot.
  std::vector<VkDescriptorSetAndBindingMappingEXT> mappings;

  [[nodiscard]] bool usesHeaps() const { return !mappings.empty(); }
};

struct Shader {
  VkShaderStageFlagBits stage{};
  Spirv code;
  VkShaderModule module = VK_NULL_HANDLE;  // null if pipelines give the code, or an identifier, in its place
  bool byIdentifier = false;
};

struct Pass {
  VkRenderPass handle = VK_NULL_HANDLE;
  VkFramebuffer framebuffer = VK_NULL_HANDLE;
};

struct Recorder {
  Rig* rig = nullptr;
  VkCommandBuffer commands = VK_NULL_HANDLE;
  std::vector<Line> pending;
};

struct World {
  Rig* rig = nullptr;  // the device that new objects go to
  std::map<std::string, std::unique_ptr<Rig>> rigs;
  std::map<std::string, Layout> layouts;
  std::map<std::string, Shader> shaders;
  std::map<std::string, VkPipeline> pipelines;
  std::map<std::string, VkShaderEXT> shaderObjects;
  std::map<std::string, Pass> passes;
  std::map<std::string, VkIndirectCommandsLayoutEXT> tokens;
  std::map<std::string, VkIndirectCommandsLayoutNV> tokensNV;
  std::map<std::string, Recorder> recorders;
  std::map<std::string, Buffer> addressed;
};

template <class Container>
uint32_t countOf(const Container& container) {
  return static_cast<uint32_t>(container.size());
}

VkPipelineLayoutCreateInfo layoutInfo(const Rig& rig, const Layout& layout);

void pushData(const Recorder& recorder, uint32_t offset, std::string_view values, const void* chain = nullptr);

// Each returns false for a verb that is not one of its own.
bool makeObject(World& world, const Line& line);
bool makeTokens(World& world, const Line& line);
bool recordState(const World& world, const Recorder& recorder, const Line& line);
bool recordDraw(const World& world, const Recorder& recorder, const Line& line);
bool recordGenerated(const World& world, const Recorder& recorder, const Line& line);

}  // namespace pushtrace::test
