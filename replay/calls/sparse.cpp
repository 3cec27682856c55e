// Sparse buffers and images.
//
// What a bind means depends on the device's page size and tile shapes. So only the captured kind of device gets the
// binds, each to one range of memory that stands for the captured allocation. On any other the resource is fully
// resident, and a buffer's contents follow its pages (portability/sparse_pages.h).
#include <fmt/core.h>

#include "proto/views/submits.h"
#include "replay/calls/calls.h"
#include "replay/portability/sparse_pages.h"

namespace pushtrace::replay::pixels {
namespace {

bool takesCapturedBinds(const Device& captured, const DeviceSupport& support) {
  const auto identity = [](const VkPhysicalDeviceProperties& device) {
    return std::tuple(device.vendorID, device.deviceID, device.driverVersion);
  };
  return identity(captured.properties) == identity(support.physical().properties) &&
         support.offered().hasFeature("sparseBinding") && support.physical().mainQueueHas(VK_QUEUE_SPARSE_BINDING_BIT);
}

// One bind, with objects in place of handles.
struct SparseBind {
  std::shared_ptr<Resource> resource;
  std::shared_ptr<DeviceMemory> memory;  // null to unbind
  VkDeviceSize memoryOffset;
  std::optional<VkSparseMemoryBind> bytes;  // one of these two
  std::optional<VkSparseImageMemoryBind> tiles;

  [[nodiscard]] bool ofBuffer() const { return resource->type == VK_OBJECT_TYPE_BUFFER; }
  [[nodiscard]] Interval range() const { return {bytes->resourceOffset, bytes->resourceOffset + bytes->size}; }
};

std::vector<SparseBind> sparseBindsOf(const VkBindSparseInfo& info) {
  std::vector<SparseBind> binds;
  const auto add = [&](auto handle, const auto& bind) -> SparseBind& {
    return binds.emplace_back(
        SparseBind{share(objectOf<Resource>(handle)), share(objectOf<DeviceMemory>(bind.memory)), bind.memoryOffset});
  };
  for (const auto& each : elements(info.pBufferBinds, info.bufferBindCount)) {
    for (const auto& bind : elements(each.pBinds, each.bindCount)) add(each.buffer, bind).bytes = bind;
  }
  for (const auto& each : elements(info.pImageOpaqueBinds, info.imageOpaqueBindCount)) {
    for (const auto& bind : elements(each.pBinds, each.bindCount)) add(each.image, bind).bytes = bind;
  }
  for (const auto& each : elements(info.pImageBinds, info.imageBindCount)) {
    for (const auto& bind : elements(each.pBinds, each.bindCount)) add(each.image, bind).tiles = bind;
  }
  return binds;
}

void trackBindSparse(DecodedCall& /*decoded*/, args::QueueBindSparse& call) {
  for (const VkBindSparseInfo& info : elements(call.pBindInfo, call.bindInfoCount)) {
    for (const SparseBind& bind : sparseBindsOf(info)) {
      require(bind.resource->sparse, "the resource is not sparse");
      if (bind.memory)
        requireRange(*bind.memory, "bytes", bind.memoryOffset, bind.bytes ? bind.bytes->size : 1, bind.memory->size);
      if (bind.ofBuffer())
        requireRange(*bind.resource, "bytes", bind.bytes->resourceOffset, bind.bytes->size, kMaxBytes);
      if (!bind.tiles) continue;
      const VkImageSubresource& which = bind.tiles->subresource;
      VkImageSubresourceLayers layers{which.aspectMask, which.mipLevel, which.arrayLayer, 1};
      requireRegion(static_cast<const Image&>(*bind.resource), layers, bind.tiles->offset, {});
    }
  }
}

void planBindSparse(DecodedCall& decoded, args::QueueBindSparse& call) {
  DevicePlan& plan = planOf(decoded);
  for (const VkBindSparseInfo& info : elements(call.pBindInfo, call.bindInfoCount)) {
    for (const SparseBind& bind : sparseBindsOf(info)) {
      if (!plan.bindsSparse && bind.ofBuffer() && bind.memory) plan.trace.hostMemories.insert(bind.memory->serial);
    }
  }
}

// The bytes of memory that the tiles take.
VkDeviceSize sizeOfTiles(const VkSparseImageMemoryBind& tiles, std::span<const VkSparseImageMemoryRequirements> shapes,
                         VkDeviceSize pageSize) {
  const auto shape = std::ranges::find_if(shapes, [&](const VkSparseImageMemoryRequirements& each) {
    return (each.formatProperties.aspectMask & tiles.subresource.aspectMask) != 0;
  });
  require(shape != shapes.end(), "the image has no tiles of that aspect");
  const VkExtent3D tile = shape->formatProperties.imageGranularity;
  const auto count = [](uint32_t texels, uint32_t step) { return alignUp(texels, step) / std::max(step, 1U); };
  const VkDeviceSize rows = count(tiles.extent.height, tile.height) * count(tiles.extent.depth, tile.depth);
  const VkDeviceSize columns = count(tiles.extent.width, tile.width);
  require(columns == 0 || rows <= kMaxBytes / pageSize / columns, "the tiles take more than the limit of 1 TiB");
  return rows * columns * pageSize;
}

// Holds a bind against what the driver says of the resource, which it returns.
VkMemoryRequirements checkForDriver(const ReplayDevice& device, const SparseBind& bind) {
  const Resource& resource = *bind.resource;
  const VkMemoryRequirements needs =
      bind.ofBuffer() ? device.allocator.requestFor(driverHandle<VkBuffer>(&resource)).requirements
                      : device.allocator.requestFor(driverHandle<VkImage>(&resource), false).requirements;
  std::array<VkSparseImageMemoryRequirements, 4> shapes{};  // colour, depth, stencil and metadata
  uint32_t count = bind.ofBuffer() ? 0 : shapes.size();
  if (count != 0)
    vkGetImageSparseMemoryRequirements(device.handle(), driverHandle<VkImage>(&resource), &count, shapes.data());
  if (bind.tiles) {
    const VkDeviceSize size = sizeOfTiles(*bind.tiles, std::span(shapes).first(count), needs.alignment);
    if (bind.memory) requireRange(*bind.memory, "bytes", bind.memoryOffset, size, bind.memory->size);
    return needs;
  }
  VkDeviceSize end = alignUp(needs.size, needs.alignment);
  for (const VkSparseImageMemoryRequirements& shape : std::span(shapes).first(count)) {
    const uint32_t layers = static_cast<const Image&>(resource).info.arrayLayers;
    end = std::max(end, shape.imageMipTailOffset + (layers - 1) * shape.imageMipTailStride + shape.imageMipTailSize);
  }
  requireRange(resource, "bytes", bind.bytes->resourceOffset, bind.bytes->size, end);
  return needs;
}

// The allocation's stand-in is made by the first bind, and goes when the program frees it.
void pointAtStandIn(ReplayDevice& device, SparseBind& bind) {
  const VkMemoryRequirements needs = checkForDriver(device, bind);
  Suballocation place{};
  if (DeviceMemory* memory = bind.memory.get()) {
    if (!memory->backing) {
      auto range = std::make_shared<MappedRange>();
      range->size = memory->size;
      range->suballocation =
          device.allocator.allocate({.requirements = {memory->size, needs.alignment, needs.memoryTypeBits},
                                     .forHost = memory->shadow != nullptr,
                                     .zeroed = true});
      if (memory->shadow) memory->shadow->attach(*range);
      memory->backing = range;
      clearNewMemory(device, nullptr);
    }
    place = *std::static_pointer_cast<MappedRange>(memory->backing)->suballocation;
    require((needs.memoryTypeBits >> place.type & 1U) != 0,
            "resources that share sparse memory need different types of it");
    place.offset += bind.memoryOffset;
  }
  const auto point = [&](auto& driverBind) {
    if (!driverBind) return;
    driverBind->memory = place.memory;
    driverBind->memoryOffset = place.offset;
  };
  point(bind.bytes);
  point(bind.tiles);
}

void bindInDriver(ReplayDevice& device, const std::vector<SparseBind>& binds) {
  std::vector<VkSparseBufferMemoryBindInfo> buffers;
  std::vector<VkSparseImageOpaqueMemoryBindInfo> opaques;
  std::vector<VkSparseImageMemoryBindInfo> images;
  for (const SparseBind& bind : binds) {
    if (bind.ofBuffer()) {
      buffers.push_back({driverHandle<VkBuffer>(bind.resource.get()), 1, &*bind.bytes});
    } else if (bind.bytes) {
      opaques.push_back({driverHandle<VkImage>(bind.resource.get()), 1, &*bind.bytes});
    } else {
      images.push_back({driverHandle<VkImage>(bind.resource.get()), 1, &*bind.tiles});
    }
  }
  const VkBindSparseInfo info{.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO,
                              .bufferBindCount = static_cast<uint32_t>(buffers.size()),
                              .pBufferBinds = buffers.data(),
                              .imageOpaqueBindCount = static_cast<uint32_t>(opaques.size()),
                              .pImageOpaqueBinds = opaques.data(),
                              .imageBindCount = static_cast<uint32_t>(images.size()),
                              .pImageBinds = images.data()};
  VkQueue queue = VK_NULL_HANDLE;
  vkGetDeviceQueue(device.handle(), device.plan.support.physical().mainQueueFamily(), 0, &queue);
  check(vkQueueBindSparse(queue, 1, &info, VK_NULL_HANDLE), "vkQueueBindSparse");
  check(vkQueueWaitIdle(queue), "vkQueueWaitIdle");
}

// All pages leave before any arrives, so that one which moves takes its bytes along.
void movePages(const std::vector<SparseBind>& binds) {
  const auto pagesOf = [](const SparseBind& bind) { return bind.resource->sparsePages.lock(); };
  for (const SparseBind& bind : binds) {
    if (const auto pages = pagesOf(bind)) pages->unbind(bind.range());
  }
  for (const SparseBind& bind : binds) {
    const auto pages = pagesOf(bind);
    if (!pages) continue;
    pages->unbind(bind.range());  // a batch may bind the same bytes twice
    if (bind.memory) pages->bind(bind.range(), *bind.memory->shadow, bind.memoryOffset);
  }
}

void emulateBindSparse(DecodedCall& decoded, args::QueueBindSparse& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const std::vector<proto::SubmitBatch> semaphores = proto::batchesOf(call);
  for (size_t i = 0; i < semaphores.size(); ++i) {
    std::vector<SparseBind> binds = sparseBindsOf(call.pBindInfo[i]);
    std::erase_if(binds, [](const SparseBind& bind) { return bind.resource->dropped; });
    Batch batch{.record = decoded.record};
    if (device.plan.bindsSparse) {
      for (SparseBind& bind : binds) pointAtStandIn(device, bind);
      batch.then = [&device, binds = std::move(binds)] { bindInDriver(device, binds); };
    } else {
      batch.then = [binds = std::move(binds)] { movePages(binds); };
    }
    for (const auto& [semaphore, value] : semaphores[i].waits) {
      batch.waits.push_back(TimelinePoint::toWaitFor(*objectOf<Timeline>(semaphore), value));
    }
    for (const auto& [semaphore, value] : semaphores[i].signals) {
      batch.signals.push_back(TimelinePoint::toSignal(*objectOf<Timeline>(semaphore), value));
    }
    device.scheduler.enqueue(*objectOf(call.queue), std::move(batch));
  }
  if (Timeline* fence = objectOf<Timeline>(call.fence)) {
    device.scheduler.enqueue(*objectOf(call.queue), {.signals = {TimelinePoint::toSignal(*fence, 0)}});
  }
}

}  // namespace

void planSparse(const DecodedCall& decoded, const Resource& resource, bool aliased) {
  DevicePlan& plan = planOf(decoded);
  plan.bindsSparse = takesCapturedBinds(*decoded.device, plan.support);
  if (plan.bindsSparse) return;
  MismatchLog& log = plan.support.log();
  const char* why = "only the captured kind of device is given their binds, so they are fully resident";
  if (resource.type == VK_OBJECT_TYPE_IMAGE) {
    log.adapt("memory", "sparse images",
              fmt::format("{}: texels stay where they are when a tile is unbound, moved or shared", why));
  } else if (aliased) {
    log.adapt(
        "memory", "aliased sparse buffers",
        fmt::format("{}: what the device writes to a page shows in no other place that has it at that time", why));
  } else {
    log.adapt("memory", "sparse buffers", why);
  }
}

void makeResident(const DecodedCall& decoded, Buffer& buffer) {
  emulateBind(decoded, buffer);
  // The pages go, and give their bytes back, when the program destroys the buffer.
  const auto pages = std::make_shared<SparsePages>(buffer.mappedRange);
  buffer.sparsePages = pages;
  buffer.mappedRange = {pages, &pages->whole()};
}

void addSparseCalls(CallTables& calls) {
  calls.track.add<trackBindSparse>();
  calls.plan.add<planBindSparse>();
  calls.emulate.add<emulateBindSparse>();
}

}  // namespace pushtrace::replay::pixels
