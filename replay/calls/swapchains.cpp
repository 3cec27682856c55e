// Swapchains without a window system: their images are ordinary ones, and a present reads one back.

#include "replay/calls/calls.h"
#include "replay/image/image.h"

namespace pushtrace::replay::pixels {
namespace {

void trackCreateSwapchain(DecodedCall& decoded, args::CreateSwapchainKHR& call) {
  const VkSwapchainCreateInfoKHR& info = *call.pCreateInfo;
  const bool mutableFormat = (info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0;
  constexpr VkImageCreateFlags kMutable = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;
  decoded.made<Swapchain>().imageInfo = {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                         .flags = mutableFormat ? kMutable : 0,
                                         .imageType = VK_IMAGE_TYPE_2D,
                                         .format = info.imageFormat,
                                         .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                                         .mipLevels = 1,
                                         .arrayLayers = info.imageArrayLayers,
                                         .samples = VK_SAMPLE_COUNT_1_BIT,
                                         .usage = info.imageUsage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT};
  requireValidImage(decoded.made<Swapchain>().imageInfo);
}

void planCreateSwapchain(DecodedCall& decoded, args::CreateSwapchainKHR& /*call*/) {
  DevicePlan& plan = planOf(decoded);
  plan.formats.noteImage(decoded.made<Swapchain>().imageInfo, true, plan.support);
}

void trackGetImages(DecodedCall& decoded, args::GetSwapchainImagesKHR& call) {
  constexpr size_t kMaxImages = 64;
  Swapchain& swapchain = *objectOf<Swapchain>(call.swapchain);
  require(decoded.created.size() <= kMaxImages, "the swapchain has more images than the limit of 64");
  for (size_t index = 0; index < decoded.created.size(); ++index) {
    auto& image = static_cast<Image&>(*decoded.created[index]);
    if (index < swapchain.images.size()) {
      require(swapchain.images[index].get() == &image, "the swapchain's images have changed");
      continue;
    }
    require(image.info.mipLevels == 0, "the handle is that of another image");
    image.info = swapchain.imageInfo;
    image.bound = true;
    swapchain.images.push_back(share(&image));
    swapchain.children[image.serial] = swapchain.images.back();
  }
}

void planGetImages(DecodedCall& decoded, args::GetSwapchainImagesKHR& call) {
  if (!decoded.created.empty()) supportOf(decoded).needObject(*objectOf(call.swapchain));
}

void emulateGetImages(DecodedCall& decoded, args::GetSwapchainImagesKHR& /*call*/) {
  ReplayDevice& device = replayDeviceOf(decoded);
  for (Object* object : decoded.created) {
    auto& image = static_cast<Image&>(*object);
    if (image.driver || image.dropped) continue;
    VkImageCreateInfo info = image.info;
    info.format = device.plan.formats.formatFor(info.format);
    device.plan.support.queues.map().share(info);
    VkImage handle = VK_NULL_HANDLE;
    check(vkCreateImage(device.handle(), &info, nullptr, &handle), "vkCreateImage");
    device.adopt(image, proto::handleValue(handle));
    device.binder.bind(image);
  }
}

template <class Call>
void emulateAcquire(DecodedCall& decoded, Call& call) {
  const auto& acquire = parametersOf(call);
  // The program got the image only once its last frame was done, and may count on that.
  const auto& images = objectOf<Swapchain>(acquire.swapchain)->images;
  if (call.pImageIndex != nullptr && *call.pImageIndex < images.size()) {
    replayDeviceOf(decoded).scheduler.finishUsersOf(*images[*call.pImageIndex]);
  }
  for (Timeline* timeline : {objectOf<Timeline>(acquire.semaphore), objectOf<Timeline>(acquire.fence)}) {
    if (timeline != nullptr) TimelinePoint::toSignal(*timeline, 0).reach();
  }
  replayDeviceOf(decoded).scheduler.runReady();
}

void trackPresent(DecodedCall& /*decoded*/, args::QueuePresentKHR& call) {
  const VkPresentInfoKHR& info = *call.pPresentInfo;
  require(info.swapchainCount != 0, "the call presents no image");
  for (uint32_t i = 0; i < info.swapchainCount; ++i) {
    const Swapchain& swapchain = *objectOf<Swapchain>(info.pSwapchains[i]);
    requireRange(swapchain, "images", info.pImageIndices[i], 1, swapchain.images.size());
  }
}

void planPresent(DecodedCall& decoded, args::QueuePresentKHR& call) {
  supportOf(decoded).needObject(*objectOf(call.pPresentInfo->pSwapchains[0]));
}

void reserveStaging(ReplayDevice& device, VkDeviceSize size) {
  if (device.staging.size >= size) return;
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  device.staging.buffer = {device.handle(), vkDestroyBuffer};
  check(vkCreateBuffer(device.handle(), &info, nullptr, device.staging.buffer.out()), "vkCreateBuffer");
  MemoryRequest request = device.allocator.requestFor(device.staging.buffer.get());
  request.forHost = true;
  device.staging.memory = device.allocator.allocate(request);
  const Suballocation& memory = *device.staging.memory;
  check(vkBindBufferMemory(device.handle(), device.staging.buffer.get(), memory.memory, memory.offset),
        "vkBindBufferMemory");
  device.staging.size = size;
}

replay::Image readPixels(ReplayDevice& device, const Image& image) {
  const VkFormat format = device.plan.formats.formatFor(image.info.format);
  const VkExtent3D extent = image.info.extent;
  const VkDeviceSize size = VkDeviceSize{extent.width} * extent.height * convertibleTexelSize(format);
  if (size == 0) throw Error(std::string("frames in ") + proto::findFormat(format)->name + " cannot be saved");
  reserveStaging(device, size);
  device.scheduler.runNow([&](VkCommandBuffer commands) {
    const VkBufferImageCopy region{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, .imageExtent = extent};
    vkCmdCopyImageToBuffer(commands, driverHandle<VkImage>(&image), kPresentLayout, device.staging.buffer.get(), 1,
                           &region);
  });
  return toImage(std::as_bytes(std::span(device.staging.memory->mapped, size)), format, extent.width, extent.height);
}

// Of several windows that are presented together, the first gives the frame.
void emulatePresent(DecodedCall& decoded, args::QueuePresentKHR& call) {
  ReplayDevice& device = replayDeviceOf(decoded);
  const VkPresentInfoKHR& info = *call.pPresentInfo;
  const auto& image = objectOf<Swapchain>(info.pSwapchains[0])->images[info.pImageIndices[0]];
  Batch batch{.record = decoded.record, .presented = image};
  for (const VkSemaphore semaphore : elements(info.pWaitSemaphores, info.waitSemaphoreCount)) {
    batch.waits.push_back(TimelinePoint::toWaitFor(*objectOf<Timeline>(semaphore), 0));
  }
  if (const uint64_t frame = device.execution.frame++; device.execution.results.wantsFrame(frame)) {
    batch.then = [&device, frame, image] { device.execution.results.takeFrame(frame, readPixels(device, *image)); };
  }
  device.scheduler.enqueue(*objectOf(call.queue), std::move(batch));
}

}  // namespace

void addSwapchainCalls(CallTables& calls) {
  calls.track.add<trackCreateSwapchain, trackGetImages, trackPresent>();
  calls.plan.add<planCreateSwapchain, planGetImages, planPresent>();
  calls.emulate.add<emulateGetImages, emulateAcquire<args::AcquireNextImageKHR>,
                    emulateAcquire<args::AcquireNextImage2KHR>, emulatePresent>();
  calls.emulate.ignore<args::CreateSwapchainKHR>();
}

}  // namespace pushtrace::replay::pixels
