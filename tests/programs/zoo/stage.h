// How a scene is defined, and what it gets: a device, a window, and ways to put its data on it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>

#include "tests/programs/zoo/kit.h"

struct xcb_connection_t;  // NOLINT(readability-identifier-naming)

namespace pushtrace::test {

bool addScene(const char* name, void (*play)());

// Defines a scene.
#define SCENE(name)                                      \
  void Play##name();                                     \
  const bool kAdded##name = addScene(#name, Play##name); \
  void Play##name()

// Writes a file into the output folder.
void save(const std::string& name, const void* bytes, size_t size);

// A window on $DISPLAY. Debian 12's lavapipe has no headless surface, so nothing else there can present.
class Window {
 public:
  static constexpr const char* kSurfaceExtension = "VK_KHR_xcb_surface";

  Window();
  Window(const Window&) = delete;
  Window& operator=(const Window&) = delete;
  ~Window();

  [[nodiscard]] VkSurfaceKHR createSurface(VkInstance instance) const;
  void resize(VkExtent2D extent) const;

 private:
  xcb_connection_t* connection_;
  uint32_t id_ = 0;
};

inline constexpr uint32_t kFrames = 4;
inline constexpr VkShaderStageFlags kFragment = VK_SHADER_STAGE_FRAGMENT_BIT;

// Changes each word of a buffer in place with a compute shader. Each result has the bytes ca fe in its upper half,
// by which a test tells what the GPU wrote from what the host wrote.
class Scrambler {
 public:
  explicit Scrambler(Gpu& gpu);
  void operator()(VkCommandBuffer commands, VkBuffer buffer, uint32_t salt) const;  // ends with a full barrier

 private:
  Gpu& gpu_;
  VkDescriptorSetLayout setLayout_;
  VkPipelineLayout layout_;
  VkPipeline pipeline_;
};

class Stage {
 public:
  using Edit = std::function<void(GraphicsState&)>;

  static constexpr VkImageUsageFlags kTargetUsage =
      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

  explicit Stage(GpuOptions options = {});
  ~Stage();

  void recreateSwapchain(VkFormat format, VkExtent2D extent);

  // Presents and saves one frame. `recorder` finds `target` in the general layout, and leaves it so.
  void frame(const Recorder& recorder);
  void frames(const std::function<void(VkCommandBuffer, uint32_t frame)>& recorder);

  // A vertex shader that covers the viewport with three vertices, and a fragment shader. The latter's source starts
  // after the declarations of `out vec4 color` and `cell`, the index into the grid.
  std::vector<VkPipelineShaderStageCreateInfo> shaders(const std::string& fragment);
  VkPipeline pipeline(VkPipelineLayout layout, const std::string& fragment, const Edit& edit = {});

  // Clears `target` and draws three vertices.
  void cover(VkCommandBuffer commands, VkPipeline pipeline) const;
  // Each shows one grid. The image is in the general layout.
  void show(VkCommandBuffer commands, VkBuffer buffer, VkDeviceSize offset = 0);
  void show(VkCommandBuffer commands, VkImageView view, VkSampler sampler = VK_NULL_HANDLE);
  void showFrame(VkBuffer buffer, VkDeviceSize offset = 0);

  Window window;
  Gpu gpu;
  Image target;  // the swapchain image of this frame

 private:
  struct Viewer {
    VkDescriptorSetLayout setLayout;
    VkPipelineLayout layout;
    VkPipeline pipeline;
  };

  void saveFrame(const Buffer& pixels);
  // Draws with the one descriptor that `write` holds.
  void showDescriptor(VkCommandBuffer commands, const char* fragment, VkWriteDescriptorSet write);

  VkSurfaceKHR surface_;
  VkSwapchainKHR swapchain_ = VK_NULL_HANDLE;
  std::vector<VkImage> images_;
  std::vector<VkImageView> views_;
  std::map<VkDescriptorType, Viewer> viewers_;  // for the current swapchain
  uint32_t frameNumber_ = 0;
};

// Binding 0 of this type, for fragment shaders.
VkDescriptorSetLayout oneBinding(Gpu& gpu, VkDescriptorType type, VkDescriptorSetLayoutCreateFlags flags = 0);
void bindSet(VkCommandBuffer commands, VkPipelineLayout layout, VkDescriptorSet set);
VkSampler plainSampler(Gpu& gpu);
// Pushes a colour made from `seed` to bytes 0..4 of the fragment stage.
void pushColor(VkCommandBuffer commands, VkPipelineLayout layout, uint32_t seed);

// Fragment shaders for Stage::pipeline.
inline constexpr const char* kShowBuffer = R"(
  layout(binding = 0) readonly buffer Grid { uint words[]; };
  void main() { color = unpackUnorm4x8(words[cell]); })";
inline constexpr const char* kShowPushedColor = R"(
  layout(push_constant) uniform Push { uint rgba; };
  void main() { color = unpackUnorm4x8(rgba); })";

}  // namespace pushtrace::test
