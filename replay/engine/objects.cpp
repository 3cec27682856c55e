#include "replay/engine/objects.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {
namespace {

Object* newObject(VkObjectType type) {
  switch (type) {
    case VK_OBJECT_TYPE_DEVICE:
      return new Device;
    case VK_OBJECT_TYPE_DEVICE_MEMORY:
      return new DeviceMemory;
    case VK_OBJECT_TYPE_BUFFER:
      return new Buffer;
    case VK_OBJECT_TYPE_IMAGE:
      return new Image;
    case VK_OBJECT_TYPE_IMAGE_VIEW:
      return new ImageView;
    case VK_OBJECT_TYPE_COMMAND_POOL:
      return new CommandPool;
    case VK_OBJECT_TYPE_DESCRIPTOR_POOL:
      return new DescriptorPool;
    case VK_OBJECT_TYPE_SWAPCHAIN_KHR:
      return new Swapchain;
    case VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT:
      return new DescriptorSetLayout;
    case VK_OBJECT_TYPE_DESCRIPTOR_SET:
      return new DescriptorSet;
    case VK_OBJECT_TYPE_PIPELINE_LAYOUT:
      return new PipelineLayout;
    case VK_OBJECT_TYPE_SHADER_MODULE:
      return new ShaderModule;
    case VK_OBJECT_TYPE_PIPELINE:
      return new Pipeline;
    case VK_OBJECT_TYPE_RENDER_PASS:
      return new RenderPass;
    case VK_OBJECT_TYPE_FRAMEBUFFER:
      return new Framebuffer;
    case VK_OBJECT_TYPE_QUERY_POOL:
      return new QueryPool;
    case VK_OBJECT_TYPE_SEMAPHORE:
    case VK_OBJECT_TYPE_FENCE:
      return new Timeline;
    case VK_OBJECT_TYPE_EVENT:
      return new Event;
    case VK_OBJECT_TYPE_COMMAND_BUFFER:
      return new CommandBuffer;
    default:
      return new Object;
  }
}

VkImageAspectFlags aspectsOf(const proto::FormatInfo& format) {
  VkImageAspectFlags aspects = 0;
  if (format.depthBits != 0) aspects |= VK_IMAGE_ASPECT_DEPTH_BIT;
  if (format.stencilBits != 0) aspects |= VK_IMAGE_ASPECT_STENCIL_BIT;
  if (aspects != 0) return aspects;
  for (size_t plane = 0; plane < format.planes.size(); ++plane) {
    if (format.planes[plane] != VK_FORMAT_UNDEFINED)
      aspects |= VkImageAspectFlags{VK_IMAGE_ASPECT_PLANE_0_BIT} << plane;
  }
  return aspects | VK_IMAGE_ASPECT_COLOR_BIT;
}

void requireLevels(const Image& image, uint32_t first, uint32_t count) {
  requireRange(image, "mip levels", first, count == VK_REMAINING_MIP_LEVELS ? 1 : count, image.info.mipLevels);
}

}  // namespace

std::shared_ptr<Object> makeObject(VkObjectType type) {
  std::shared_ptr<Object> object(newObject(type));
  object->type = type;
  return object;
}

std::string Object::describe() const {
  const std::string handle = fmt::format("{} {:#x}", typeName, captured);
  return name.empty() ? handle : fmt::format("{} \"{}\"", handle, name);
}

Object* ObjectTable::find(VkObjectType type, uint64_t captured) const {
  const auto found = entries_.find({captured, type});
  return found == entries_.end() ? nullptr : found->second.object.get();
}

void ObjectTable::add(std::shared_ptr<Object> object) {
  Entry& entry = entries_[{object->captured, object->type}];
  entry.object = std::move(object);
  ++entry.references;
}

bool ObjectTable::release(const Object& object) {
  const auto found = entries_.find({object.captured, object.type});
  if (found == entries_.end()) return true;
  if (--found->second.references != 0) return false;
  entries_.erase(found);
  return true;
}

const Resource* findReclaimed(const Object& object) {
  if (object.type == VK_OBJECT_TYPE_BUFFER || object.type == VK_OBJECT_TYPE_IMAGE) {
    const auto& resource = static_cast<const Resource&>(object);
    return resource.reclaimed ? &resource : nullptr;
  }
  if (object.type != VK_OBJECT_TYPE_BUFFER_VIEW && object.type != VK_OBJECT_TYPE_IMAGE_VIEW &&
      object.type != VK_OBJECT_TYPE_FRAMEBUFFER) {
    return nullptr;
  }
  for (const auto& parent : object.parents) {
    if (const Resource* reclaimed = findReclaimed(*parent)) return reclaimed;
  }
  return nullptr;
}

void DescriptorPool::charge(const DescriptorSet& set, int64_t sign) {
  setsLeft -= sign;
  for (const auto& [number, binding] : set.layout->bindings)
    descriptorsLeft[binding.type] -= sign * set.countOf(binding);
}

void refuse(const char* reason) { throw Error(reason); }

void refuseRange(const Object& object, const char* what, uint64_t first, uint64_t count, uint64_t total) {
  throw Error(
      fmt::format("{} has {} {}, and the call asks for {} from {} on", object.describe(), total, what, count, first));
}

void requireBound(const Resource& resource) {
  if (!resource.bound || resource.reclaimed) throw Error(fmt::format("{} has no memory bound", resource.describe()));
}

VkExtent3D mipExtent(const Image& image, uint32_t level) {
  const VkExtent3D& extent = image.info.extent;
  return {std::max(extent.width >> level, 1U), std::max(extent.height >> level, 1U),
          std::max(extent.depth >> level, 1U)};
}

uint32_t layersOf(const Image& image) {
  return image.info.imageType == VK_IMAGE_TYPE_3D ? image.info.extent.depth : image.info.arrayLayers;
}

void requireSampleCount(VkSampleCountFlags samples) {
  require(std::has_single_bit(samples) && samples <= VK_SAMPLE_COUNT_64_BIT,
          "a sample count is no power of two up to 64");
}

void requireSubresources(const Image& image, const VkImageSubresourceRange& range) {
  requireLevels(image, range.baseMipLevel, range.levelCount);
  const uint32_t count = range.layerCount == VK_REMAINING_ARRAY_LAYERS ? 1 : range.layerCount;
  requireRange(image, "layers", range.baseArrayLayer, count, layersOf(image));
}

void requireRegion(const Image& image, VkImageSubresourceLayers& layers, VkOffset3D offset, VkExtent3D extent) {
  const proto::FormatInfo& format = *proto::findFormat(image.info.format);
  if (layers.aspectMask == 0 || (layers.aspectMask & ~aspectsOf(format)) != 0) {
    throw Error(fmt::format("{} does not have the aspects {:#x}", image.describe(), layers.aspectMask));
  }
  requireLevels(image, layers.mipLevel, 1);
  if (layers.layerCount == VK_REMAINING_ARRAY_LAYERS)
    layers.layerCount = image.info.arrayLayers - layers.baseArrayLayer;
  requireRange(image, "layers", layers.baseArrayLayer, layers.layerCount, image.info.arrayLayers);

  const auto wholeBlocks = [](uint64_t texels, uint32_t block) { return (texels + block - 1) / block * block; };
  const VkExtent3D size = mipExtent(image, layers.mipLevel);
  const VkExtent3D block = format.blockExtent;
  requireRange(image, "columns", static_cast<uint32_t>(offset.x), extent.width, wholeBlocks(size.width, block.width));
  requireRange(image, "rows", static_cast<uint32_t>(offset.y), extent.height, wholeBlocks(size.height, block.height));
  requireRange(image, "slices", static_cast<uint32_t>(offset.z), extent.depth, size.depth);
}

}  // namespace pushtrace::replay::pixels
