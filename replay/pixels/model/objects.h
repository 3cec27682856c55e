// The objects of the captured program, as both passes over a trace see them.
//
// An object owns what it was made from, a descriptor set owns what it points at, and a recording owns what it uses.
// So a destroy call only drops the trace's reference, and the driver never sees a handle that is gone. The memory of
// a destroyed resource may go sooner: see portability/leftovers.h.
#pragma once

#include <volk.h>

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "proto/codec/pipeline_state.h"
#include "proto/codec/structs.h"
#include "replay/device/device.h"
#include "replay/portability/mismatch.h"

namespace pushtrace::replay::pixels {

class Gpu;
class HostShadow;
class SetSupply;
struct Device;
struct DeviceSurvey;
struct Recording;
struct ShiftedCopies;
struct Window;

// Any of the driver's non-dispatchable handles.
using AnyHandle = struct AnyObject*;

struct Object : std::enable_shared_from_this<Object> {
  virtual ~Object() = default;

  // `VkBuffer 0x1234 "vertices"`
  [[nodiscard]] std::string describe() const;

  VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
  const char* typeName = "";
  uint64_t captured = 0;
  uint64_t serial = 0;  // the same in both passes
  std::string name;
  Device* device = nullptr;
  uint32_t depth = 0;  // of the longest chain of parents
  uint64_t stamp = 0;  // of the recording that last took a reference
  std::vector<std::shared_ptr<Object>> parents;

  std::vector<Mismatch> unmet;  // pre-flight: why the replay device cannot make it

  bool dropped = false;           // replay: the pre-flight found that, and that nothing uses it
  std::shared_ptr<void> backing;  // replay: the memory or pool entry under `driver`
  Unique<AnyHandle> driver;       // replay: the driver's object; null for those that the replayer stands in for
};

// A handle in decoded arguments is the address of its Object, until Lowering swaps it for the driver's.
template <class T = Object, class Handle>
T* objectOf(Handle handle) {
  return static_cast<T*>(proto::handleFrom<Object*>(proto::handleValue(handle)));
}

template <class Handle>
Handle driverHandle(const Object* object) {
  return proto::handleFrom<Handle>(object != nullptr ? proto::handleValue(object->driver.get()) : 0);
}

template <class T>
std::shared_ptr<T> share(T* object) {
  return object == nullptr ? nullptr : std::static_pointer_cast<T>(object->shared_from_this());
}

struct Memory : Object {
  VkDeviceSize size = 0;
  uint32_t typeIndex = 0;
  std::shared_ptr<HostShadow> shadow;  // replay: only if the host uses it
};

struct Resource : Object {
  std::shared_ptr<Memory> memory;
  VkDeviceSize offset = 0;
  bool bound = false;
  bool reclaimed = false;           // replay: destroyed so long ago that its memory is gone
  std::shared_ptr<Window> window;   // replay: where the host's bytes go, until the program destroys it
  std::span<const uint8_t> mapped;  // replay: only if the host uses its memory
};

struct Buffer : Resource {
  VkDeviceSize size = 0;
  VkBufferUsageFlags2 usage = 0;
  const ShiftedCopies* shifted = nullptr;  // replay
};

struct Subresource {
  VkImageSubresource which;
  VkSubresourceLayout layout;
};

struct Image : Resource {
  VkImageCreateInfo info{};  // without its pointers
  VkDeviceSize capturedSize = 0;
  std::vector<Subresource> capturedLayouts;  // of a linear image
};

struct ImageView : Object {
  Image* image = nullptr;
  uint32_t mipLevel = 0;
  uint32_t layerCount = 0;
};

// A command pool, descriptor pool or swapchain: its children go when it does.
struct Pool : Object {
  std::unordered_map<uint64_t, std::weak_ptr<Object>> children;  // by serial
};

struct CommandPool : Pool {
  uint32_t family = 0;
};

struct DescriptorPool : Pool {
  std::map<VkDescriptorType, int64_t> room;  // descriptors left, of what the program declared
  int64_t setRoom = 0;
};

struct Swapchain : Pool {
  VkImageCreateInfo imageInfo{};
  std::vector<std::shared_ptr<Image>> images;
};

struct PoolChild : Object {
  std::weak_ptr<Pool> pool;
};

struct DescriptorKey {
  uint32_t binding;
  uint32_t element;

  auto operator<=>(const DescriptorKey&) const = default;
};

struct SetLayout : Object {
  struct Binding {
    VkDescriptorType type;
    uint32_t count;
    VkShaderStageFlags stages;
    bool immutableSamplers;
    bool variableCount;

    bool operator==(const Binding&) const = default;
  };

  VkDescriptorSetLayoutCreateFlags flags = 0;
  std::map<uint32_t, Binding> bindings;
  std::vector<DescriptorKey> dynamics;  // in the order of their dynamic offsets
  std::shared_ptr<SetSupply> supply;    // replay

  [[nodiscard]] bool pushed() const { return (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT) != 0; }
};

struct Descriptor {
  VkDescriptorType type{};
  std::shared_ptr<Object> resource;  // a buffer, buffer view or image view; null for a null descriptor
  std::shared_ptr<Object> sampler;
  VkImageLayout layout{};
  VkDeviceSize offset = 0;
  VkDeviceSize range = 0;
};

struct DescriptorSet : PoolChild {
  std::shared_ptr<SetLayout> layout;
  uint32_t variableCount = 0;
  std::map<DescriptorKey, Descriptor> descriptors;

  [[nodiscard]] uint32_t countOf(const SetLayout::Binding& binding) const {
    return binding.variableCount ? variableCount : binding.count;
  }
};

struct PipelineLayout : Object {
  std::vector<SetLayout*> sets;  // null where a library leaves one out
};

struct ShaderModule : Object {
  std::vector<uint32_t> workgroupDeclarations;  // pre-flight
};

struct Pipeline : Object {
  VkPipelineBindPoint bindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;
};

struct RenderPass : Object {
  uint32_t attachmentCount = 0;
  uint32_t clearValueCount = 0;  // the least that beginning it needs
  std::vector<proto::SubpassUse> subpasses;
};

struct Framebuffer : Object {
  VkExtent2D extent{};
  uint32_t layers = 0;
  uint32_t attachmentCount = 0;
  bool imageless = false;
};

struct QueryPool : Object {
  uint32_t count = 0;
  uint32_t valuesPerQuery = 1;
};

// A semaphore or fence. A binary one counts its signals, so all of them are timelines.
struct Timeline : Object {
  bool binary = true;
  uint64_t promised = 0;  // binary: signals submitted so far
  uint64_t reached = 0;
};

struct Event : Object {
  bool setByHost = false;
  bool setByCommands = false;  // in any recording so far

  [[nodiscard]] bool needsNoWait() const { return setByHost || setByCommands; }
};

struct CommandBuffer : PoolChild {
  bool secondary = false;
  uint32_t family = 0;
  std::shared_ptr<Recording> recording;
};

// The live objects of one device, by the handle that the program saw.
class ObjectTable {
 public:
  [[nodiscard]] Object* find(VkObjectType type, uint64_t captured) const;
  void add(std::shared_ptr<Object> object);
  // Drivers may hand out one handle for equal objects, so it lasts until it has been released as often as added.
  // Returns whether it is gone.
  bool release(const Object& object);

 private:
  struct Entry {
    std::shared_ptr<Object> object;
    uint64_t references = 0;
  };

  std::map<std::pair<uint64_t, VkObjectType>, Entry> entries_;
};

struct Device : Object {
  uint32_t apiVersion = 0;     // what the program could use
  bool robustIndices = false;  // draws may read past the index buffer
  bool hasReclaimed = false;   // replay: the memory of any resource
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties memory{};
  DeviceSurvey* survey = nullptr;  // pre-flight
  std::shared_ptr<Gpu> gpu;        // replay: declared before the objects, so that it outlives them
  ObjectTable objects;
};

// The reclaimed resource that the object is, or is a view or framebuffer of; else null.
const Resource* findReclaimed(const Object& object);

// The subclass that goes with `type`.
std::shared_ptr<Object> makeObject(VkObjectType type);

}  // namespace pushtrace::replay::pixels
