// The Vulkan set-up that the test programs share (CMake target test_gpu). Calls go through volk and the loader's
// dispatch, so several Gpus may exist at once. Any failure prints a line and ends the program.
#pragma once

#include <volk.h>

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pushtrace::test {

using Spirv = std::vector<uint32_t>;

inline constexpr int kExitFailure = 3;
inline constexpr int kExitUnsupported = 77;  // the test harness turns this into a skip

[[noreturn]] void fail(const std::string& why, int exitCode = kExitFailure);
void check(VkResult result, const char* file = __builtin_FILE(), int line = __builtin_LINE());

// Runs glslangValidator for Vulkan 1.2, once for each distinct source: results are kept in the build folder.
Spirv compileGlsl(VkShaderStageFlagBits stage, const std::string& source, const std::string& options = "");

struct Features {
  VkPhysicalDeviceFeatures core{};
  VkPhysicalDeviceVulkan11Features v11{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES};
  VkPhysicalDeviceVulkan12Features v12{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES};
  VkPhysicalDeviceVulkan13Features v13{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES};
  void* next = nullptr;  // a chain of further feature structs
};

struct GpuOptions {
  uint32_t apiVersion = VK_API_VERSION_1_3;     // 1.2 or later; dynamic rendering is on from 1.3
  std::vector<const char*> instanceExtensions;  // VK_EXT_debug_utils is always on
  std::vector<const char*> extensions;          // a missing extension or feature ends with kExitUnsupported
  Features features;
  VkInstance instance = VK_NULL_HANDLE;  // another Gpu's, to make a second device in it
};

struct Buffer {
  VkBuffer handle = VK_NULL_HANDLE;
  VkDeviceMemory memory = VK_NULL_HANDLE;
  VkDeviceSize size = 0;
  void* data = nullptr;         // mapped and zeroed, if host-visible
  VkDeviceAddress address = 0;  // if its usage asks for one
};

struct Image {
  VkImage handle = VK_NULL_HANDLE;
  VkDeviceMemory memory = VK_NULL_HANDLE;
  VkImageView view = VK_NULL_HANDLE;
  VkFormat format = VK_FORMAT_UNDEFINED;
  VkExtent2D extent{};
};

// A complete graphics pipeline description to edit: triangles without vertex input, culling or depth test, a fixed
// viewport, and dynamic rendering to one colour attachment (none for VK_FORMAT_UNDEFINED).
struct GraphicsState {
  GraphicsState(VkPipelineLayout layout, std::vector<VkPipelineShaderStageCreateInfo> shaders, VkFormat color,
                VkExtent2D extent);
  GraphicsState(const GraphicsState&) = delete;  // `info` points at the other members
  GraphicsState& operator=(const GraphicsState&) = delete;

  std::vector<VkPipelineShaderStageCreateInfo> stages;
  VkFormat colorFormat;
  VkViewport viewport{};
  VkRect2D scissor{};
  VkPipelineColorBlendAttachmentState attachment{};
  VkPipelineRenderingCreateInfo rendering{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO};
  VkPipelineVertexInputStateCreateInfo vertexInput{VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
  VkPipelineInputAssemblyStateCreateInfo assembly{VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO};
  VkPipelineTessellationStateCreateInfo tessellation{VK_STRUCTURE_TYPE_PIPELINE_TESSELLATION_STATE_CREATE_INFO};
  VkPipelineViewportStateCreateInfo viewports{VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO};
  VkPipelineRasterizationStateCreateInfo raster{VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO};
  VkPipelineMultisampleStateCreateInfo multisample{VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO};
  VkPipelineDepthStencilStateCreateInfo depth{VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO};
  VkPipelineColorBlendStateCreateInfo blend{VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO};
  VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO};
  VkGraphicsPipelineCreateInfo info{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO};
};

// The first device, with one queue of each family. It destroys what its methods made, in reverse order; call exit()
// to end like a program that destroys nothing. Its methods are for one thread at a time.
class Gpu {
 public:
  static constexpr VkMemoryPropertyFlags kHostMemory =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;

  explicit Gpu(GpuOptions options = {});
  Gpu(const Gpu&) = delete;
  Gpu& operator=(const Gpu&) = delete;
  ~Gpu();

  VkDeviceMemory allocate(const VkMemoryRequirements& needs, VkMemoryPropertyFlags flags, const void* next = nullptr);
  Buffer buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkMemoryPropertyFlags flags = kHostMemory);
  // Two-dimensional, optimally tiled, and left in the general layout.
  Image image(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage);

  VkDescriptorSetLayout setLayout(const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                                  VkDescriptorSetLayoutCreateFlags flags = 0);
  VkDescriptorSet descriptorSet(VkDescriptorSetLayout layout);  // with room for 16 descriptors of each core type
  void writeBuffer(VkDescriptorSet set, uint32_t binding, VkDescriptorType type, VkDescriptorBufferInfo range) const;
  VkPipelineLayout pipelineLayout(const std::vector<VkDescriptorSetLayout>& sets,
                                  const std::vector<VkPushConstantRange>& ranges);
  VkShaderModule shaderModule(const Spirv& code);
  VkPipelineShaderStageCreateInfo shader(VkShaderStageFlagBits stage, const std::string& glsl);
  VkPipeline computePipeline(VkPipelineLayout layout, const VkPipelineShaderStageCreateInfo& stage,
                             const void* chain = nullptr);
  VkPipeline graphicsPipeline(const GraphicsState& state);

  // Each has a pool of its own, so that any thread may record it, and may be begun again without a reset.
  VkCommandBuffer commandBuffer(VkCommandBufferLevel level = VK_COMMAND_BUFFER_LEVEL_PRIMARY,
                                std::optional<uint32_t> family = std::nullopt);  // by default, graphicsFamily
  void submitAndWait(std::span<const VkCommandBuffer> commands) const;
  void run(const std::function<void(VkCommandBuffer)>& record);  // begins, records, ends, submits and waits

  void name(VkObjectType type, const void* handle, const std::string& text) const;

  // Has the destructor destroy a handle made elsewhere.
  template <class Handle>
  Handle own(Handle handle, void(VKAPI_PTR* destroy)(VkDevice, Handle, const VkAllocationCallbacks*)) {
    owned_.push_back({handle, [=, this] { destroy(device, handle, nullptr); }});
    return handle;
  }
  void destroyNow(const void* handle);  // one that this Gpu owns

  VkInstance instance = VK_NULL_HANDLE;
  VkPhysicalDevice physical = VK_NULL_HANDLE;
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties memory{};
  std::vector<VkQueueFamilyProperties> families;
  VkDevice device = VK_NULL_HANDLE;
  uint32_t graphicsFamily = 0;
  VkQueue queue = VK_NULL_HANDLE;  // of graphicsFamily

 private:
  struct Owned {
    const void* handle;
    std::function<void()> destroy;
  };

  bool ownsInstance_;
  std::vector<Owned> owned_;
};

// For primaries, and for secondaries outside a render pass.
void begin(VkCommandBuffer commands, VkCommandBufferUsageFlags flags = 0);
// Dynamic rendering to an image in the general layout, cleared to transparent black.
void beginRendering(VkCommandBuffer commands, const Image& target);
// Makes everything written so far visible to everything after it, the host included.
void fullBarrier(VkCommandBuffer commands);

}  // namespace pushtrace::test
