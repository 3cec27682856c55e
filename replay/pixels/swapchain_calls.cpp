// Swapchains without a window system: their images are ordinary ones, and a present reads one back.
#include "replay/device/device.h"
#include "replay/image/image.h"
#include "replay/pixels/calls.h"
#include "replay/pixels/gpu.h"
#include "replay/pixels/model/bounds.h"

namespace pushtrace::replay::pixels {
namespace {

void getImages(Step& step, args::GetSwapchainImagesKHR& /*call*/) {
  Gpu& gpu = gpuOf(step);
  for (Object* object : step.created) {
    auto& image = static_cast<Image&>(*object);
    if (image.driver || image.dropped) continue;
    VkImageCreateInfo info = image.info;
    info.format = gpu.lowering.formatFor(info.format);
    VkImage handle = VK_NULL_HANDLE;
    check(vkCreateImage(gpu.handle(), &info, nullptr, &handle), "vkCreateImage");
    gpu.adopt(image, proto::handleValue(handle));
    gpu.placer.bind(image);
  }
}

void signalAcquired(const Step& step, const auto& acquire) {
  for (Timeline* timeline : {objectOf<Timeline>(acquire.semaphore), objectOf<Timeline>(acquire.fence)}) {
    if (timeline != nullptr) TimePoint::toSignal(*timeline, 0).reach();
  }
  gpuOf(step).scheduler.runReady();
}

void acquire(Step& step, args::AcquireNextImageKHR& call) { signalAcquired(step, call); }
void acquire2(Step& step, args::AcquireNextImage2KHR& call) { signalAcquired(step, *call.pAcquireInfo); }

void reserveStaging(Gpu& gpu, VkDeviceSize size) {
  if (gpu.staging.size >= size) return;
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size,
                                VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  gpu.staging.buffer = {gpu.handle(), vkDestroyBuffer};
  check(vkCreateBuffer(gpu.handle(), &info, nullptr, gpu.staging.buffer.out()), "vkCreateBuffer");
  MemoryRequest request = gpu.allocator.requestFor(gpu.staging.buffer.get());
  request.forHost = true;
  gpu.staging.memory = gpu.allocator.allocate(request);
  const Placement& memory = *gpu.staging.memory;
  check(vkBindBufferMemory(gpu.handle(), gpu.staging.buffer.get(), memory.memory, memory.offset), "vkBindBufferMemory");
  gpu.staging.size = size;
}

replay::Image readPixels(Gpu& gpu, const Image& image) {
  const VkFormat format = gpu.lowering.formatFor(image.info.format);
  const VkExtent3D extent = image.info.extent;
  const VkDeviceSize size = VkDeviceSize{extent.width} * extent.height * convertibleTexelSize(format);
  if (size == 0) throw Error(std::string("frames in ") + proto::findFormat(format)->name + " cannot be saved");
  reserveStaging(gpu, size);
  gpu.scheduler.runNow([&](VkCommandBuffer commands) {
    const VkBufferImageCopy region{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, .imageExtent = extent};
    vkCmdCopyImageToBuffer(commands, driverHandle<VkImage>(&image), kPresentLayout, gpu.staging.buffer.get(), 1,
                           &region);
  });
  return toImage(std::as_bytes(std::span(gpu.staging.memory->mapped, size)), format, extent.width, extent.height);
}

// Of several windows that are presented together, the first gives the frame.
void present(Step& step, args::QueuePresentKHR& call) {
  Gpu& gpu = gpuOf(step);
  const VkPresentInfoKHR& info = *call.pPresentInfo;
  Batch batch{.record = step.record};
  for (const VkSemaphore semaphore : elements(info.pWaitSemaphores, info.waitSemaphoreCount)) {
    batch.waits.push_back(TimePoint::toWaitFor(*objectOf<Timeline>(semaphore), 0));
  }
  if (const uint64_t frame = gpu.session.frame++; gpu.session.output.wantsFrame(frame)) {
    const auto& image = objectOf<Swapchain>(info.pSwapchains[0])->images[info.pImageIndices[0]];
    batch.then = [&gpu, frame, image] { gpu.session.output.takeFrame(frame, readPixels(gpu, *image)); };
  }
  gpu.scheduler.enqueue(*objectOf(call.queue), std::move(batch));
}

}  // namespace

void addSwapchainCalls(CallTable& calls) { calls.add<getImages, acquire, acquire2, present>(); }

}  // namespace pushtrace::replay::pixels
