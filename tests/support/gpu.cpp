#include "tests/support/gpu.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

namespace pushtrace::test {
namespace {

template <class Container>
uint32_t countOf(const Container& container) {
  return static_cast<uint32_t>(container.size());
}

void checkSupported(VkResult result) {
  if (result == VK_ERROR_EXTENSION_NOT_PRESENT) fail("the driver lacks an extension", kExitUnsupported);
  if (result == VK_ERROR_FEATURE_NOT_PRESENT) fail("the driver lacks a feature", kExitUnsupported);
  check(result);
}

VkInstance createInstance(GpuOptions& options) {
  check(volkInitialize());
  options.instanceExtensions.push_back(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
  VkApplicationInfo application{VK_STRUCTURE_TYPE_APPLICATION_INFO, nullptr, "pushtrace test"};
  application.apiVersion = options.apiVersion;
  VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, nullptr, 0, &application};
  info.enabledExtensionCount = countOf(options.instanceExtensions);
  info.ppEnabledExtensionNames = options.instanceExtensions.data();
  VkInstance instance = VK_NULL_HANDLE;
  checkSupported(vkCreateInstance(&info, nullptr, &instance));
  volkLoadInstance(instance);
  return instance;
}

void requireExtensions(VkPhysicalDevice physical, const std::vector<const char*>& wanted) {
  uint32_t count = 0;
  check(vkEnumerateDeviceExtensionProperties(physical, nullptr, &count, nullptr));
  std::vector<VkExtensionProperties> offered(count);
  check(vkEnumerateDeviceExtensionProperties(physical, nullptr, &count, offered.data()));
  for (const std::string name : wanted) {
    const auto same = [&](const VkExtensionProperties& extension) { return name == extension.extensionName; };
    if (std::none_of(offered.begin(), offered.end(), same)) fail("the driver lacks " + name, kExitUnsupported);
  }
}

VkDevice createDevice(VkPhysicalDevice physical, uint32_t familyCount, GpuOptions& options) {
  requireExtensions(physical, options.extensions);
  Features& features = options.features;
  features.v13.dynamicRendering = VK_TRUE;
  features.v13.pNext = features.next;
  features.v12.pNext = options.apiVersion >= VK_API_VERSION_1_3 ? &features.v13 : features.next;
  features.v11.pNext = &features.v12;
  const VkPhysicalDeviceFeatures2 chain{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &features.v11, features.core};

  const float priority = 1;
  std::vector<VkDeviceQueueCreateInfo> queues;
  for (uint32_t family = 0; family < familyCount; ++family) {
    queues.push_back({VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO, nullptr, 0, family, 1, &priority});
  }
  VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &chain, 0, familyCount, queues.data()};
  info.enabledExtensionCount = countOf(options.extensions);
  info.ppEnabledExtensionNames = options.extensions.data();
  VkDevice device = VK_NULL_HANDLE;
  checkSupported(vkCreateDevice(physical, &info, nullptr, &device));
  return device;
}

VkImageAspectFlags aspectsOf(VkFormat format) {
  if (format >= VK_FORMAT_D16_UNORM && format <= VK_FORMAT_D32_SFLOAT) return VK_IMAGE_ASPECT_DEPTH_BIT;
  if (format >= VK_FORMAT_D16_UNORM_S8_UINT && format <= VK_FORMAT_D32_SFLOAT_S8_UINT) {
    return VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
  }
  return VK_IMAGE_ASPECT_COLOR_BIT;
}

}  // namespace

void fail(const std::string& why, int exitCode) {
  std::fprintf(stderr, "%s\n", why.c_str());
  std::exit(exitCode);
}

void check(VkResult result, const char* file, int line) {
  if (result < 0) fail(std::string(file) + ":" + std::to_string(line) + ": VkResult " + std::to_string(result));
}

GraphicsState::GraphicsState(VkPipelineLayout layout, std::vector<VkPipelineShaderStageCreateInfo> shaders,
                             VkFormat color, VkExtent2D extent)
    : stages(std::move(shaders)), colorFormat(color) {
  viewport = {0, 0, static_cast<float>(extent.width), static_cast<float>(extent.height), 0, 1};
  scissor.extent = extent;
  viewports.viewportCount = viewports.scissorCount = 1;
  viewports.pViewports = &viewport;
  viewports.pScissors = &scissor;
  attachment.colorWriteMask = 0xF;
  rendering.colorAttachmentCount = blend.attachmentCount = color == VK_FORMAT_UNDEFINED ? 0 : 1;
  rendering.pColorAttachmentFormats = &colorFormat;
  blend.pAttachments = &attachment;
  assembly.topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
  tessellation.patchControlPoints = 3;
  raster.lineWidth = 1;
  multisample.rasterizationSamples = VK_SAMPLE_COUNT_1_BIT;
  info = {info.sType, &rendering,    0,          countOf(stages), stages.data(), &vertexInput,
          &assembly,  &tessellation, &viewports, &raster,         &multisample,  &depth,
          &blend,     &dynamic,      layout};
}

Gpu::Gpu(GpuOptions options) : ownsInstance_(options.instance == VK_NULL_HANDLE) {
  instance = ownsInstance_ ? createInstance(options) : options.instance;
  uint32_t count = 1;
  check(vkEnumeratePhysicalDevices(instance, &count, &physical));
  if (count == 0) fail("there is no Vulkan device");
  vkGetPhysicalDeviceProperties(physical, &properties);
  if (properties.apiVersion < std::min(options.apiVersion, VK_API_VERSION_1_4)) {
    fail("the driver's Vulkan version is too old", kExitUnsupported);
  }
  vkGetPhysicalDeviceMemoryProperties(physical, &memory);
  vkGetPhysicalDeviceQueueFamilyProperties(physical, &count, nullptr);
  families.resize(count);
  vkGetPhysicalDeviceQueueFamilyProperties(physical, &count, families.data());
  device = createDevice(physical, count, options);
  while ((families.at(graphicsFamily).queueFlags & VK_QUEUE_GRAPHICS_BIT) == 0) ++graphicsFamily;
  vkGetDeviceQueue(device, graphicsFamily, 0, &queue);
}

Gpu::~Gpu() {
  vkDeviceWaitIdle(device);
  for (auto object = owned_.rbegin(); object != owned_.rend(); ++object) object->destroy();
  vkDestroyDevice(device, nullptr);
  if (ownsInstance_) vkDestroyInstance(instance, nullptr);
}

void Gpu::destroyNow(const void* handle) {
  const auto found = std::find_if(owned_.begin(), owned_.end(), [&](const Owned& o) { return o.handle == handle; });
  if (found == owned_.end()) fail("destroyNow: this Gpu does not own the handle");
  found->destroy();
  owned_.erase(found);
}

VkDeviceMemory Gpu::allocate(const VkMemoryRequirements& needs, VkMemoryPropertyFlags flags, const void* next) {
  for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
    if ((needs.memoryTypeBits >> type & 1U) == 0 || (memory.memoryTypes[type].propertyFlags & flags) != flags) continue;
    const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, next, needs.size, type};
    VkDeviceMemory allocation = VK_NULL_HANDLE;
    check(vkAllocateMemory(device, &info, nullptr, &allocation));
    return own(allocation, vkFreeMemory);
  }
  fail("no memory type fits");
}

Buffer Gpu::buffer(VkDeviceSize size, VkBufferUsageFlags usage, VkMemoryPropertyFlags flags) {
  Buffer made;
  made.size = size;
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage};
  check(vkCreateBuffer(device, &info, nullptr, &made.handle));
  VkMemoryRequirements needs{};
  vkGetBufferMemoryRequirements(device, made.handle, &needs);
  const bool addressed = (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
  const VkMemoryAllocateFlagsInfo withAddress{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
  made.memory = allocate(needs, flags, addressed ? &withAddress : nullptr);
  check(vkBindBufferMemory(device, own(made.handle, vkDestroyBuffer), made.memory, 0));
  if (addressed) {
    const VkBufferDeviceAddressInfo which{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr, made.handle};
    made.address = vkGetBufferDeviceAddress(device, &which);
  }
  if ((flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0) {
    check(vkMapMemory(device, made.memory, 0, needs.size, 0, &made.data));
    std::memset(made.data, 0, size);
  }
  return made;
}

Image Gpu::image(VkFormat format, VkExtent2D extent, VkImageUsageFlags usage) {
  Image made;
  made.format = format;
  made.extent = extent;
  VkImageCreateInfo info{VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, nullptr, 0, VK_IMAGE_TYPE_2D, format};
  info.extent = {extent.width, extent.height, 1};
  info.mipLevels = info.arrayLayers = 1;
  info.samples = VK_SAMPLE_COUNT_1_BIT;
  info.usage = usage;
  check(vkCreateImage(device, &info, nullptr, &made.handle));
  VkMemoryRequirements needs{};
  vkGetImageMemoryRequirements(device, made.handle, &needs);
  made.memory = allocate(needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  check(vkBindImageMemory(device, own(made.handle, vkDestroyImage), made.memory, 0));

  const VkImageSubresourceRange whole{aspectsOf(format), 0, 1, 0, 1};
  if ((usage & ~(VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT)) != 0) {
    const VkImageViewCreateInfo view{
        VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO, nullptr, 0, made.handle, VK_IMAGE_VIEW_TYPE_2D, format, {}, whole};
    check(vkCreateImageView(device, &view, nullptr, &made.view));
    own(made.view, vkDestroyImageView);
  }
  run([&](VkCommandBuffer commands) {
    VkImageMemoryBarrier barrier{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER};
    barrier.newLayout = VK_IMAGE_LAYOUT_GENERAL;
    barrier.srcQueueFamilyIndex = barrier.dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED;
    barrier.image = made.handle;
    barrier.subresourceRange = whole;
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr,
                         0, nullptr, 1, &barrier);
  });
  return made;
}

VkDescriptorSetLayout Gpu::setLayout(const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                                     VkDescriptorSetLayoutCreateFlags flags) {
  const VkDescriptorSetLayoutCreateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, flags,
                                             countOf(bindings), bindings.data()};
  VkDescriptorSetLayout layout = VK_NULL_HANDLE;
  check(vkCreateDescriptorSetLayout(device, &info, nullptr, &layout));
  return own(layout, vkDestroyDescriptorSetLayout);
}

VkDescriptorSet Gpu::descriptorSet(VkDescriptorSetLayout layout) {
  std::vector<VkDescriptorPoolSize> sizes;
  for (int type = 0; type <= VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT; ++type) {
    sizes.push_back({static_cast<VkDescriptorType>(type), 16});
  }
  const VkDescriptorPoolCreateInfo pool{
      VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, countOf(sizes), sizes.data()};
  VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr, VK_NULL_HANDLE, 1, &layout};
  check(vkCreateDescriptorPool(device, &pool, nullptr, &info.descriptorPool));
  own(info.descriptorPool, vkDestroyDescriptorPool);
  VkDescriptorSet set = VK_NULL_HANDLE;
  check(vkAllocateDescriptorSets(device, &info, &set));
  return set;
}

void Gpu::writeBuffer(VkDescriptorSet set, uint32_t binding, VkDescriptorType type,
                      VkDescriptorBufferInfo range) const {
  const VkWriteDescriptorSet write{
      VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set, binding, 0, 1, type, nullptr, &range};
  vkUpdateDescriptorSets(device, 1, &write, 0, nullptr);
}

VkPipelineLayout Gpu::pipelineLayout(const std::vector<VkDescriptorSetLayout>& sets,
                                     const std::vector<VkPushConstantRange>& ranges) {
  const VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                                        nullptr,
                                        0,
                                        countOf(sets),
                                        sets.data(),
                                        countOf(ranges),
                                        ranges.data()};
  VkPipelineLayout layout = VK_NULL_HANDLE;
  check(vkCreatePipelineLayout(device, &info, nullptr, &layout));
  return own(layout, vkDestroyPipelineLayout);
}

VkShaderModule Gpu::shaderModule(const Spirv& code) {
  const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0, code.size() * 4,
                                      code.data()};
  VkShaderModule module = VK_NULL_HANDLE;
  check(vkCreateShaderModule(device, &info, nullptr, &module));
  return own(module, vkDestroyShaderModule);
}

VkPipelineShaderStageCreateInfo Gpu::shader(VkShaderStageFlagBits stage, const std::string& glsl) {
  VkShaderModule module = shaderModule(compileGlsl(stage, glsl));
  return {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0, stage, module, "main"};
}

VkPipeline Gpu::computePipeline(VkPipelineLayout layout, const VkPipelineShaderStageCreateInfo& stage,
                                const void* chain) {
  const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, chain, 0, stage, layout};
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
  return own(pipeline, vkDestroyPipeline);
}

VkPipeline Gpu::graphicsPipeline(const GraphicsState& state) {
  VkPipeline pipeline = VK_NULL_HANDLE;
  check(vkCreateGraphicsPipelines(device, VK_NULL_HANDLE, 1, &state.info, nullptr, &pipeline));
  return own(pipeline, vkDestroyPipeline);
}

VkCommandBuffer Gpu::commandBuffer(VkCommandBufferLevel level, std::optional<uint32_t> family) {
  const VkCommandPoolCreateInfo pool{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                                     VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT, family.value_or(graphicsFamily)};
  VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, VK_NULL_HANDLE, level, 1};
  check(vkCreateCommandPool(device, &pool, nullptr, &info.commandPool));
  own(info.commandPool, vkDestroyCommandPool);
  VkCommandBuffer commands = VK_NULL_HANDLE;
  check(vkAllocateCommandBuffers(device, &info, &commands));
  return commands;
}

void Gpu::submitAndWait(std::span<const VkCommandBuffer> commands) const {
  VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO};
  info.commandBufferCount = countOf(commands);
  info.pCommandBuffers = commands.data();
  check(vkQueueSubmit(queue, 1, &info, VK_NULL_HANDLE));
  check(vkQueueWaitIdle(queue));
}

void Gpu::run(const std::function<void(VkCommandBuffer)>& record) {
  VkCommandBuffer commands = commandBuffer();
  begin(commands);
  record(commands);
  check(vkEndCommandBuffer(commands));
  submitAndWait({&commands, 1});
}

void Gpu::name(VkObjectType type, const void* handle, const std::string& text) const {
  const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr, type,
                                           reinterpret_cast<uint64_t>(handle), text.c_str()};
  check(vkSetDebugUtilsObjectNameEXT(device, &info));
}

void begin(VkCommandBuffer commands, VkCommandBufferUsageFlags flags) {
  const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
  const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr, flags, &inheritance};
  check(vkBeginCommandBuffer(commands, &info));
}

void beginRendering(VkCommandBuffer commands, const Image& target) {
  VkRenderingAttachmentInfo color{VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO, nullptr, target.view,
                                  VK_IMAGE_LAYOUT_GENERAL};
  color.loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR;
  const VkRenderingInfo info{VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, {{}, target.extent}, 1, 0, 1, &color};
  vkCmdBeginRendering(commands, &info);
}

void fullBarrier(VkCommandBuffer commands) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                       VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, nullptr, 0,
                       nullptr);
}

}  // namespace pushtrace::test
