#include "replay/pixels/model/objects.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {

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

namespace {

Object* newObject(VkObjectType type) {
  switch (type) {
    case VK_OBJECT_TYPE_DEVICE:
      return new Device;
    case VK_OBJECT_TYPE_DEVICE_MEMORY:
      return new Memory;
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
      return new SetLayout;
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

}  // namespace

std::shared_ptr<Object> makeObject(VkObjectType type) {
  std::shared_ptr<Object> object(newObject(type));
  object->type = type;
  return object;
}

}  // namespace pushtrace::replay::pixels
