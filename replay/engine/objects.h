// The objects of the captured program. Every pass over a trace builds them anew.
//
// An object owns what it was made from, a descriptor set owns what it points at, and a recording owns what it uses.
// So a destroy call only drops the trace's reference, and the driver never sees a handle that is gone. The memory of
// a destroyed resource may go sooner: see DeferredFrees.
//
// Members marked "pre-flight" or "execution" are set only in that pass.
#pragma once

#include <unordered_map>

#include "common/error.h"
#include "proto/codec/footprint.h"
#include "proto/codec/pipeline_state.h"
#include "proto/codec/structs.h"
#include "replay/device/device.h"
#include "replay/engine/mismatch.h"

namespace pushtrace::replay::pixels {

struct DescriptorSet;
struct Device;

// What portability/ attaches to objects. The engine only keeps it alive.
class DescriptorSetAllocator;
class HostShadow;
class OwnBuffer;
class ReplayDevice;
class SparsePages;
struct DescriptorUses;
struct DevicePlan;
struct MappedRange;
struct ShiftedCopies;

// Any of the driver's non-dispatchable handles.
using AnyHandle = struct AnyObject*;

struct Object : std::enable_shared_from_this<Object> {
  virtual ~Object() = default;

  // `VkBuffer 0x1234 "vertices"`
  [[nodiscard]] std::string describe() const;

  // What a command looks at comes first, to share a cache line.
  VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;
  uint32_t depth = 0;  // of the longest chain of parents
  Device* device = nullptr;
  uint64_t stamp = 0;           // of the recording that last took a reference
  std::vector<Mismatch> unmet;  // pre-flight: why the replay device cannot make it

  const char* typeName = "";
  uint64_t captured = 0;
  uint64_t serial = 0;  // the same in every pass
  std::string name;
  std::vector<std::shared_ptr<Object>> parents;

  bool dropped = false;           // execution: it is not made, and no command uses it
  std::shared_ptr<void> backing;  // execution: the memory or pool entry under `driver`
  Unique<AnyHandle> driver;       // execution: the driver's object; null for those that the replayer stands in for
};

// A handle in decoded arguments is the address of its Object, until the ArgumentRewriter swaps it for the driver's.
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

struct DeviceMemory : Object {
  VkDeviceSize size = 0;
  uint32_t typeIndex = 0;
  std::shared_ptr<HostShadow> shadow;  // execution: only if the host uses it
};

struct Resource : Object {
  std::shared_ptr<DeviceMemory> memory;
  VkDeviceSize offset = 0;
  bool bound = false;  // a sparse one is from the start
  bool sparse = false;
  bool reclaimed = false;                    // execution: destroyed so long ago that its memory is gone
  std::shared_ptr<MappedRange> mappedRange;  // execution: where the host's bytes go, until the program destroys it
  std::span<const uint8_t> mapped;           // execution: only if the host uses its memory
  std::weak_ptr<SparsePages> sparsePages;    // execution: of a buffer that is made fully resident
};

struct Buffer : Resource {
  VkDeviceSize size = 0;
  VkBufferUsageFlags2 usage = 0;
  const ShiftedCopies* shifted = nullptr;  // execution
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
  uint32_t queueFamily = 0;
};

struct DescriptorPool : Pool {
  // Of what the program declared; negative once it has taken more.
  std::map<VkDescriptorType, int64_t> descriptorsLeft;
  int64_t setsLeft = 0;

  // Takes a set's descriptors from those left, or with `sign` -1 gives them back.
  void charge(const DescriptorSet& set, int64_t sign);
};

struct Swapchain : Pool {
  VkImageCreateInfo imageInfo{};
  std::vector<std::shared_ptr<Image>> images;
};

struct PoolChild : Object {
  std::weak_ptr<Pool> pool;
};

constexpr bool isDynamic(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

constexpr bool isUniformBuffer(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
}

struct DescriptorKey {
  uint32_t binding;
  uint32_t element;

  auto operator<=>(const DescriptorKey&) const = default;
};

struct DescriptorSetLayout : Object {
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
  std::vector<DescriptorKey> dynamics;                // in the order of their dynamic offsets
  std::shared_ptr<DescriptorSetAllocator> allocator;  // execution

  [[nodiscard]] bool pushed() const { return (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT) != 0; }
};

struct Descriptor {
  VkDescriptorType type{};
  std::shared_ptr<Object> resource;  // a buffer, a view or an acceleration structure; null for a null descriptor
  std::shared_ptr<Object> sampler;
  VkImageLayout layout{};
  VkDeviceSize offset = 0;
  VkDeviceSize range = 0;
};

struct DescriptorSet : PoolChild {
  std::shared_ptr<DescriptorSetLayout> layout;
  uint32_t variableCount = 0;
  std::map<DescriptorKey, Descriptor> descriptors;

  [[nodiscard]] uint32_t countOf(const DescriptorSetLayout::Binding& binding) const {
    return binding.variableCount ? variableCount : binding.count;
  }
};

struct PipelineLayout : Object {
  std::vector<DescriptorSetLayout*> sets;  // null where a library leaves one out
};

struct ShaderModule : Object {
  std::vector<uint32_t> workgroupDeclarations;  // pre-flight
  bool ignoresWorkgroups = false;               // pre-flight
};

struct Pipeline : Object {
  VkPipelineBindPoint bindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;
  std::array<uint32_t, 3> workgroupParts{1, 1, 1};  // what the device runs for each workgroup of the program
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

// A copy into memory that the host maps.
struct ReadbackSource {
  const uint8_t* bytes;
  proto::CopyFootprint footprint;
};

// What a command buffer holds from one vkBeginCommandBuffer to the next. Submits and primaries own the recording, not
// the command buffer, so resetting or freeing that takes nothing from them.
struct Recording {
  uint64_t stamp = 0;  // tells it from every other recording
  bool secondary = false;
  bool ended = false;
  uint32_t queueFamily = 0;
  uint32_t depth = 0;                      // of the secondaries below it
  uint64_t draws = 0;                      // those of secondaries too
  uint64_t executions = 0;                 // of secondaries, nested ones too
  uint64_t indexCount = 0;                 // of the bound index buffer
  std::optional<VkExtent2D> renderExtent;  // of the latest render pass that it began
  uint32_t renderLayers = 0;
  size_t subpassesLeft = 0;
  std::array<uint32_t, 3> workgroupParts{1, 1, 1};  // of the bound compute pipeline
  std::vector<std::shared_ptr<Object>> used;
  std::vector<std::shared_ptr<Recording>> secondaries;
  // Push descriptors, by bind point and set number.
  std::map<std::pair<VkPipelineBindPoint, uint32_t>, DescriptorSet> pushedSets;
  std::shared_ptr<DescriptorUses> descriptorUses;  // of heaps and descriptor buffers

  // The rest is set only in the execution pass.
  uint64_t alteredDraws = 0;
  std::vector<Event*> hostEvents;  // it waits for the host to set these
  std::vector<ReadbackSource> readbacks;
  std::vector<std::function<void()>> beforeEachRun;
  Object* computeShader = nullptr;                // the bound pipeline or shader object
  Object* rayPipeline = nullptr;                  // the bound one
  OwnBuffer* workspace = nullptr;                 // for ray tracing; one of `ownObjects`
  std::vector<std::shared_ptr<void>> ownObjects;  // descriptor sets and layouts of the replayer's own
  std::shared_ptr<VkCommandBuffer_T> commands;    // last, so that it is reset before what it uses goes
};

struct CommandBuffer : PoolChild {
  bool secondary = false;
  uint32_t queueFamily = 0;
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
  bool tracesRays = true;      // false in the execution if the driver has no such bind point
  bool hasReclaimed = false;   // execution: the memory of any resource
  VkPhysicalDeviceProperties properties{};
  VkPhysicalDeviceMemoryProperties memory{};
  // The buffers that may be heaps or descriptor buffers, by captured address and serial. Some may be destroyed.
  std::map<std::pair<VkDeviceAddress, uint64_t>, std::weak_ptr<Buffer>> descriptorMemory;
  DevicePlan* plan = nullptr;              // pre-flight
  std::shared_ptr<ReplayDevice> replayed;  // execution: declared before the objects, so that it outlives them
  ObjectTable objects;
};

// The reclaimed resource that the object is, or is a view or framebuffer of; else null.
const Resource* findReclaimed(const Object& object);

// The subclass that goes with `type`.
std::shared_ptr<Object> makeObject(VkObjectType type);

// The rest keeps a trace's counts, sizes and offsets inside its objects. A `require` that fails throws Error.

inline constexpr uint32_t kMaxDepth = 64;  // of pipeline libraries and of secondaries
inline constexpr uint64_t kMaxReferences = uint64_t{1} << 24U;
inline constexpr uint32_t kMaxDescriptors = uint32_t{1} << 26U;  // in one set
inline constexpr uint32_t kMaxDynamicDescriptors = 4096;
inline constexpr uint32_t kMaxQueries = uint32_t{1} << 24U;
inline constexpr VkDeviceSize kMaxBytes = VkDeviceSize{1} << 40U;  // of an allocation or resource, so sums cannot wrap

[[noreturn, gnu::noinline]] void refuse(const char* reason);
[[noreturn, gnu::noinline]] void refuseRange(const Object& object, const char* what, uint64_t first, uint64_t count,
                                             uint64_t total);

inline void require(bool holds, const char* otherwise) {
  if (!holds) refuse(otherwise);
}

// `count` of `what` from `first` on lie within `total`.
inline void requireRange(const Object& object, const char* what, uint64_t first, uint64_t count, uint64_t total) {
  if (first > total || count > total - first) refuseRange(object, what, first, count, total);
}

void requireBound(const Resource& resource);

// Returns `size`, with VK_WHOLE_SIZE worked out.
inline VkDeviceSize requireBytes(VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size) {
  const Buffer* object = objectOf<Buffer>(buffer);
  if (object == nullptr) return 0;
  requireRange(*object, "bytes", offset, size == VK_WHOLE_SIZE ? 0 : size, object->size);
  return size == VK_WHOLE_SIZE ? object->size - offset : size;
}

VkExtent3D mipExtent(const Image& image, uint32_t level);

// Views and barriers may take the slices of a 3D image for layers.
uint32_t layersOf(const Image& image);
void requireSampleCount(VkSampleCountFlags samples);
void requireSubresources(const Image& image, const VkImageSubresourceRange& range);

// Also works out VK_REMAINING_ARRAY_LAYERS.
void requireRegion(const Image& image, VkImageSubresourceLayers& layers, VkOffset3D offset, VkExtent3D extent);

}  // namespace pushtrace::replay::pixels
