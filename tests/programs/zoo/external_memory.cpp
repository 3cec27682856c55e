// Scenes whose memory or signals come from outside Vulkan, or from another device.
#include <sys/mman.h>

#include <cstring>

#include "tests/programs/zoo/stage.h"

namespace pushtrace::test {
namespace {

constexpr VkDeviceSize kSharedBytes = 1 << 20;
constexpr auto kFileHandle = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;

void* reservePages(int protection) {
  return mmap(nullptr, kSharedBytes, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

VkBuffer externalBuffer(Gpu& gpu, VkExternalMemoryHandleTypeFlags handle, VkDeviceSize size, VkBufferUsageFlags usage) {
  const VkExternalMemoryBufferCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, nullptr,
                                                  handle};
  return create(gpu, vkCreateBuffer, vkDestroyBuffer,
                {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &external, 0, size, usage});
}

// The memory holds the first frame before it is imported, and is never mapped.
SCENE(ImportedHostMemory) {
  constexpr auto kHandle = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
  // As libplacebo does, it also chains the features of an extension that it does not enable.
  VkPhysicalDeviceCooperativeMatrixFeaturesNV unused{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COOPERATIVE_MATRIX_FEATURES_NV};
  Stage stage({.extensions = {VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME}, .features = {.next = &unused}});
  Gpu& gpu = stage.gpu;
  void* pages = reservePages(PROT_READ | PROT_WRITE);
  writePattern(pages, 0);
  VkMemoryHostPointerPropertiesEXT allowed{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
  check(vkGetMemoryHostPointerPropertiesEXT(gpu.device, kHandle, pages, &allowed));
  const VkImportMemoryHostPointerInfoEXT host{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr, kHandle,
                                              pages};
  VkDeviceMemory memory = gpu.allocate({kSharedBytes, 1, allowed.memoryTypeBits}, 0, &host);
  VkBuffer buffer = externalBuffer(gpu, kHandle, kSharedBytes, kDataUsage);
  check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
  for (uint32_t frame = 1; frame <= kFrames; ++frame) {
    stage.showFrame(buffer);
    writePattern(pages, frame);
  }
}

// As Wine maps memory for a 32-bit game.
SCENE(PlacedMap) {
  VkPhysicalDeviceMapMemoryPlacedFeaturesEXT features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT,
                                                      nullptr, VK_TRUE, VK_FALSE, VK_TRUE};
  Stage stage({.extensions = {VK_KHR_MAP_MEMORY_2_EXTENSION_NAME, VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME},
               .features = {.next = &features}});
  Gpu& gpu = stage.gpu;
  const Buffer buffer = gpu.buffer(kSharedBytes, kDataUsage);
  vkUnmapMemory(gpu.device, buffer.memory);
  const VkMemoryMapPlacedInfoEXT place{VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT, nullptr, reservePages(PROT_NONE)};
  const VkMemoryMapInfo mapping{
      VK_STRUCTURE_TYPE_MEMORY_MAP_INFO, &place, VK_MEMORY_MAP_PLACED_BIT_EXT, buffer.memory, 0, VK_WHOLE_SIZE};
  const VkMemoryUnmapInfo unmapping{VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO, nullptr, VK_MEMORY_UNMAP_RESERVE_BIT_EXT,
                                    buffer.memory};
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    void* data = nullptr;
    if (frame % 2 == 0) check(vkMapMemory2KHR(gpu.device, &mapping, &data));
    writePattern(place.pPlacedAddress, frame);
    if (frame % 2 == 1) check(vkUnmapMemory2KHR(gpu.device, &unmapping));
    stage.showFrame(buffer.handle);
  }
}

// One device's view of a buffer, an image and a semaphore. The first to be made exports them.
struct SharedThings {
  SharedThings(Gpu& gpu, const SharedThings* exporter) : gpu(gpu) {
    const VkExternalMemoryImageCreateInfo external{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO, nullptr,
                                                   kFileHandle};
    VkImageCreateInfo info =
        imageInfo(kGridFormat, kGrid, VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    info.pNext = &external;
    image = create(gpu, vkCreateImage, vkDestroyImage, info);
    buffer = externalBuffer(gpu, kFileHandle, kGridBytes,
                            VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    check(vkBindImageMemory(gpu.device, image, share(0, needsOf(gpu, image), exporter), 0));
    check(vkBindBufferMemory(gpu.device, buffer, share(1, needsOf(gpu, buffer), exporter), 0));

    const VkExportSemaphoreCreateInfo exported{VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO, nullptr,
                                               VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT};
    written = create(gpu, vkCreateSemaphore, vkDestroySemaphore,
                     {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, exporter ? nullptr : &exported});
    if (!exporter) return;
    const VkSemaphoreGetFdInfoKHR which{VK_STRUCTURE_TYPE_SEMAPHORE_GET_FD_INFO_KHR, nullptr, exporter->written,
                                        VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT};
    VkImportSemaphoreFdInfoKHR imported{VK_STRUCTURE_TYPE_IMPORT_SEMAPHORE_FD_INFO_KHR, nullptr, written, 0,
                                        which.handleType};
    check(vkGetSemaphoreFdKHR(exporter->gpu.device, &which, &imported.fd));
    check(vkImportSemaphoreFdKHR(gpu.device, &imported));
  }

  VkDeviceMemory share(size_t index, const VkMemoryRequirements& needs, const SharedThings* exporter) {
    const VkExportMemoryAllocateInfo exported{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, nullptr, kFileHandle};
    if (!exporter) return memories[index] = gpu.allocate(needs, 0, &exported);
    const VkMemoryGetFdInfoKHR which{VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, nullptr, exporter->memories[index],
                                     kFileHandle};
    VkImportMemoryFdInfoKHR imported{VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, nullptr, kFileHandle};
    check(vkGetMemoryFdKHR(exporter->gpu.device, &which, &imported.fd));
    return gpu.allocate(needs, 0, &imported);
  }

  void handOver(VkCommandBuffer commands, uint32_t from, uint32_t to) const {
    VkImageMemoryBarrier change = layoutChange(image, VK_IMAGE_LAYOUT_GENERAL, VK_IMAGE_LAYOUT_GENERAL);
    change.srcQueueFamilyIndex = from;
    change.dstQueueFamilyIndex = to;
    barrier(commands, change);
  }

  Gpu& gpu;
  std::array<VkDeviceMemory, 2> memories{};
  VkImage image = VK_NULL_HANDLE;
  VkBuffer buffer = VK_NULL_HANDLE;
  VkSemaphore written = VK_NULL_HANDLE;
};

// In a replay the two devices share nothing. The image changes hands through barriers, and the buffer without.
SCENE(SharedThroughFiles) {
  GpuOptions options{
      .extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME, VK_KHR_EXTERNAL_SEMAPHORE_FD_EXTENSION_NAME}};
  Stage stage(options);
  Gpu& gpu = stage.gpu;
  options.instance = gpu.instance;
  Gpu other(options);
  const SharedThings theirs(other, nullptr);
  const SharedThings ours(gpu, &theirs);
  VkImageView view = colorView(gpu, ours.image);
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const Buffer source = patternBuffer(other, frame);
    const Recorder fill = [&](VkCommandBuffer commands) {
      barrier(commands, layoutChange(theirs.image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL));
      upload(commands, source.handle, theirs.image);
      copyGrid(commands, source.handle, theirs.buffer);
      theirs.handOver(commands, other.graphicsFamily, VK_QUEUE_FAMILY_EXTERNAL);
    };
    submit(other.queue, record(other, fill), {.signal = {theirs.written}});
    const Recorder take = [&](VkCommandBuffer commands) {
      ours.handOver(commands, VK_QUEUE_FAMILY_EXTERNAL, gpu.graphicsFamily);
    };
    submit(gpu.queue, record(gpu, take), {.wait = {ours.written}});
    stage.frame([&](VkCommandBuffer commands) {
      frame % 2 == 0 ? stage.show(commands, view) : stage.show(commands, ours.buffer);
      ours.handOver(commands, gpu.graphicsFamily, VK_QUEUE_FAMILY_EXTERNAL);
    });
  }
}

// Only on the simulated card. The program signals the even values, and someone else the odd: before the submit that
// waits for one, after it, and for the host alone.
SCENE(SignalledFromOutside) {
  Stage stage(withTimelines());
  Gpu& gpu = stage.gpu;
  const VkExportSemaphoreCreateInfo exported{VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO, nullptr,
                                             VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT};
  const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, &exported,
                                       VK_SEMAPHORE_TYPE_TIMELINE};
  VkSemaphore timeline =
      create(gpu, vkCreateSemaphore, vkDestroySemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type});
  const auto signalOutside = [&](uint64_t value) {
    const VkSemaphoreSignalInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, timeline, value};
    check(reinterpret_cast<PFN_vkSignalSemaphore>(vkGetDeviceProcAddr(gpu.device, "vkSignalSemaphoreFromOutside"))(
        gpu.device, &info));
  };
  const auto wait = [&](uint64_t value) {
    const VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &timeline, &value};
    check(vkWaitSemaphores(gpu.device, &info, kForever));
  };
  const Buffer source = patternBuffer(gpu, 0);
  const Buffer shown = gpu.buffer(kGridBytes, kDataUsage, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  VkCommandBuffer copy =
      record(gpu, [&](VkCommandBuffer commands) { copyGrid(commands, source.handle, shown.handle); });
  for (uint32_t frame = 0; frame < kFrames; ++frame) {
    const uint64_t first = 4 * frame + 1;
    const bool early = frame % 2 == 0;
    if (early) writePattern(source.data, frame);
    if (early) signalOutside(first);
    submit(gpu.queue, copy, {.wait = {timeline, first}, .signal = {timeline, first + 1}});
    if (!early) writePattern(source.data, frame);
    if (!early) signalOutside(first);
    wait(first + 1);
    signalOutside(first + 2);
    wait(first + 2);
    stage.showFrame(shown.handle);
  }
}

}  // namespace
}  // namespace pushtrace::test
