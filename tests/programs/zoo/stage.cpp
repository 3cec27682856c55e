#include "tests/programs/zoo/stage.h"

#include <xcb/xcb.h>
// It needs the types of xcb.h.
#include <vulkan/vulkan_xcb.h>

#include <cstdio>
#include <cstdlib>
#include <utility>

namespace pushtrace::test {
namespace {

constexpr const char* kCoverViewport = R"(#version 460
  void main() { gl_Position = vec4((gl_VertexIndex & 1) * 4 - 1, (gl_VertexIndex & 2) * 2 - 1, 0.5, 1); })";

constexpr const char* kFragmentPrologue = R"(#version 460
  #extension GL_EXT_buffer_reference : enable
  #extension GL_EXT_buffer_reference_uvec2 : enable
  #define cell (uint(gl_FragCoord.y) / 6 % 8 * 8 + uint(gl_FragCoord.x) / 8 % 8)
  layout(location = 0) out vec4 color;)";

// It reads one texel past each edge, so that the sampler's border shows.
constexpr const char* kShowImage = R"(
  layout(binding = 0) uniform sampler2D grid;
  void main() { color = texture(grid, (floor(gl_FragCoord.xy / vec2(6, 4)) - 0.5) / 8); })";

constexpr const char* kScramble = R"(#version 460
  layout(local_size_x = 64) in;
  layout(binding = 0) buffer Grid { uint words[]; };
  layout(push_constant) uniform Push { uint salt; };
  void main() {
    uint i = gl_LocalInvocationIndex;
    words[i] = 0xfeca0000u | ((words[i] + salt + i) * 2654435761u >> 16);
  })";

GpuOptions withSwapchain(GpuOptions options) {
  options.instanceExtensions.push_back(VK_KHR_SURFACE_EXTENSION_NAME);
  options.instanceExtensions.push_back(Window::kSurfaceExtension);
  options.extensions.push_back(VK_KHR_SWAPCHAIN_EXTENSION_NAME);
  return options;
}

}  // namespace

Scrambler::Scrambler(Gpu& gpu)
    : gpu_(gpu),
      setLayout_(gpu.setLayout({{0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_COMPUTE_BIT}})),
      layout_(gpu.pipelineLayout({setLayout_}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, 4}})),
      pipeline_(gpu.computePipeline(layout_, gpu.shader(VK_SHADER_STAGE_COMPUTE_BIT, kScramble))) {}

void Scrambler::operator()(VkCommandBuffer commands, VkBuffer buffer, uint32_t salt) const {
  VkDescriptorSet set = gpu_.descriptorSet(setLayout_);
  gpu_.writeBuffer(set, 0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, {buffer, 0, kGridBytes});
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline_);
  vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_, 0, 1, &set, 0, nullptr);
  vkCmdPushConstants(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof salt, &salt);
  vkCmdDispatch(commands, 1, 1, 1);
  fullBarrier(commands);
}

Stage::Stage(GpuOptions options)
    : gpu(withSwapchain(std::move(options))), surface_(window.createSurface(gpu.instance)) {
  recreateSwapchain(VK_FORMAT_B8G8R8A8_UNORM, {64, 48});
}

Stage::~Stage() {
  vkDeviceWaitIdle(gpu.device);
  for (VkImageView view : views_) gpu.destroyNow(view);
  gpu.destroyNow(swapchain_);
  vkDestroySurfaceKHR(gpu.instance, surface_, nullptr);
}

void Stage::recreateSwapchain(VkFormat format, VkExtent2D extent) {
  check(vkQueueWaitIdle(gpu.queue));
  window.resize(extent);
  VkSurfaceCapabilitiesKHR capabilities;
  check(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu.physical, surface_, &capabilities));
  const VkSwapchainCreateInfoKHR info{.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                      .surface = surface_,
                                      .minImageCount = capabilities.minImageCount,
                                      .imageFormat = format,
                                      .imageExtent = extent,
                                      .imageArrayLayers = 1,
                                      .imageUsage = kTargetUsage,
                                      .preTransform = capabilities.currentTransform,
                                      .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                      .presentMode = VK_PRESENT_MODE_FIFO_KHR,
                                      .oldSwapchain = swapchain_};
  swapchain_ = create(gpu, vkCreateSwapchainKHR, vkDestroySwapchainKHR, info);
  for (VkImageView view : std::exchange(views_, {})) gpu.destroyNow(view);
  if (info.oldSwapchain) gpu.destroyNow(info.oldSwapchain);

  uint32_t count = 0;
  check(vkGetSwapchainImagesKHR(gpu.device, swapchain_, &count, nullptr));
  images_.resize(count);
  check(vkGetSwapchainImagesKHR(gpu.device, swapchain_, &count, images_.data()));
  for (VkImage image : images_) views_.push_back(colorView(gpu, image, format));
  viewers_.clear();
  target = {.format = format, .extent = extent};
}

void Stage::frame(const Recorder& recorder) {
  const SubmitSync sync{{binarySemaphore(gpu)}, {binarySemaphore(gpu)}, fence(gpu)};
  uint32_t index = 0;
  check(vkAcquireNextImageKHR(gpu.device, swapchain_, kForever, sync.wait.semaphore, VK_NULL_HANDLE, &index));
  target.handle = images_[index];
  target.view = views_[index];
  const Buffer pixels =
      gpu.buffer(VkDeviceSize{4} * target.extent.width * target.extent.height, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  VkCommandBuffer frameCommands = record(gpu, [&](VkCommandBuffer commands) {
    barrier(commands, layoutChange(target.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
    recorder(commands);
    fullBarrier(commands);
    download(commands, target.handle, pixels.handle, target.extent);
    barrier(commands, layoutChange(target.handle, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR));
  });
  submit(gpu.queue, frameCommands, sync);
  const VkPresentInfoKHR present{
      VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, nullptr, 1, &sync.signal.semaphore, 1, &swapchain_, &index};
  check(vkQueuePresentKHR(gpu.queue, &present));
  check(vkWaitForFences(gpu.device, 1, &sync.fence, VK_TRUE, kForever));
  saveFrame(pixels);
}

void Stage::frames(const std::function<void(VkCommandBuffer, uint32_t)>& recorder) {
  for (uint32_t number = 0; number < kFrames; ++number) {
    frame([&](VkCommandBuffer commands) { recorder(commands, number); });
  }
}

void Stage::saveFrame(const Buffer& pixels) {
  std::string ppm =
      "P6\n" + std::to_string(target.extent.width) + " " + std::to_string(target.extent.height) + "\n255\n";
  const auto* bgra = static_cast<const char*>(pixels.data);
  for (size_t at = 0; at < pixels.size; at += 4) ppm += {bgra[at + 2], bgra[at + 1], bgra[at]};
  char name[32];
  std::snprintf(name, sizeof name, "frame-%06u.ppm", frameNumber_++);
  save(name, ppm.data(), ppm.size());
}

std::vector<VkPipelineShaderStageCreateInfo> Stage::shaders(const std::string& fragment) {
  return {gpu.shader(VK_SHADER_STAGE_VERTEX_BIT, kCoverViewport),
          gpu.shader(VK_SHADER_STAGE_FRAGMENT_BIT, kFragmentPrologue + fragment)};
}

VkPipeline Stage::pipeline(VkPipelineLayout layout, const std::string& fragment, const Edit& edit) {
  GraphicsState state(layout, shaders(fragment), target.format, target.extent);
  if (edit) edit(state);
  return gpu.graphicsPipeline(state);
}

void Stage::cover(VkCommandBuffer commands, VkPipeline pipeline) const {
  beginRendering(commands, target);
  draw(commands, pipeline);
  vkCmdEndRendering(commands);
}

void Stage::showDescriptor(VkCommandBuffer commands, const char* fragment, VkWriteDescriptorSet write) {
  Viewer& viewer = viewers_[write.descriptorType];
  if (!viewer.pipeline) {
    viewer.setLayout = oneBinding(gpu, write.descriptorType);
    viewer.layout = gpu.pipelineLayout({viewer.setLayout}, {});
    viewer.pipeline = pipeline(viewer.layout, fragment);
  }
  write.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET;
  write.dstSet = gpu.descriptorSet(viewer.setLayout);
  write.descriptorCount = 1;
  vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  bindSet(commands, viewer.layout, write.dstSet);
  cover(commands, viewer.pipeline);
}

void Stage::show(VkCommandBuffer commands, VkBuffer buffer, VkDeviceSize offset) {
  const VkDescriptorBufferInfo grid{buffer, offset, kGridBytes};
  showDescriptor(commands, kShowBuffer, {.descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, .pBufferInfo = &grid});
}

void Stage::show(VkCommandBuffer commands, VkImageView view, VkSampler sampler) {
  const VkDescriptorImageInfo grid{sampler ? sampler : plainSampler(gpu), view, VK_IMAGE_LAYOUT_GENERAL};
  showDescriptor(commands, kShowImage,
                 {.descriptorType = VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, .pImageInfo = &grid});
}

void Stage::showFrame(VkBuffer buffer, VkDeviceSize offset) {
  frame([&](VkCommandBuffer commands) { show(commands, buffer, offset); });
}

VkDescriptorSetLayout oneBinding(Gpu& gpu, VkDescriptorType type, VkDescriptorSetLayoutCreateFlags flags) {
  return gpu.setLayout({{0, type, 1, kFragment}}, flags);
}

void bindSet(VkCommandBuffer commands, VkPipelineLayout layout, VkDescriptorSet set) {
  vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout, 0, 1, &set, 0, nullptr);
}

VkSampler plainSampler(Gpu& gpu) {
  return create(gpu, vkCreateSampler, vkDestroySampler, {VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO});
}

void pushColor(VkCommandBuffer commands, VkPipelineLayout layout, uint32_t seed) {
  vkCmdPushConstants(commands, layout, kFragment, 0, 4, pattern(seed).data());
}

Window::Window() : connection_(xcb_connect(nullptr, nullptr)) {
  if (xcb_connection_has_error(connection_)) fail("cannot open the display");
  const xcb_screen_t* screen = xcb_setup_roots_iterator(xcb_get_setup(connection_)).data;
  id_ = xcb_generate_id(connection_);
  xcb_create_window(connection_, XCB_COPY_FROM_PARENT, id_, screen->root, 0, 0, 1, 1, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT,
                    screen->root_visual, 0, nullptr);
  xcb_map_window(connection_, id_);
}

Window::~Window() { xcb_disconnect(connection_); }

VkSurfaceKHR Window::createSurface(VkInstance instance) const {
  const auto create =
      reinterpret_cast<PFN_vkCreateXcbSurfaceKHR>(vkGetInstanceProcAddr(instance, "vkCreateXcbSurfaceKHR"));
  const VkXcbSurfaceCreateInfoKHR info{VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, nullptr, 0, connection_, id_};
  VkSurfaceKHR surface = VK_NULL_HANDLE;
  check(create(instance, &info, nullptr, &surface));
  return surface;
}

void Window::resize(VkExtent2D extent) const {
  const uint32_t size[] = {extent.width, extent.height};
  const auto request =
      xcb_configure_window_checked(connection_, id_, XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT, size);
  std::free(xcb_request_check(connection_, request));  // waits until the server has done it
}

}  // namespace pushtrace::test
