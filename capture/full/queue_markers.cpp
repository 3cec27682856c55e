#include "capture/full/queue_markers.h"

#include "capture/layer/device.h"

namespace pushtrace::capture {

namespace args = proto::args;

// After one timeout the rest are left to the device.
QueueMarkers::~QueueMarkers() {
  for (const Marker& marker : markers_) {
    if (!wait(marker)) return;
    destroy(*marker);
  }
}

QueueMarkers::Marker QueueMarkers::put(VkQueue queue) {
  const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
  VkFence fence = VK_NULL_HANDLE;
  if (device_.forward(args::CreateFence{device_.handle, &info, nullptr, &fence}) != VK_SUCCESS) return nullptr;
  if (device_.forward(args::QueueSubmit{queue, 0, nullptr, fence}) != VK_SUCCESS) {
    destroy(fence);
    return nullptr;
  }
  const std::lock_guard lock(mutex_);
  std::erase_if(markers_, [&](const Marker& old) {
    if (old.use_count() > 1 || device_.forward(args::GetFenceStatus{device_.handle, *old}) != VK_SUCCESS) return false;
    destroy(*old);
    return true;
  });
  return markers_.emplace_back(std::make_shared<VkFence>(fence));
}

bool QueueMarkers::wait(const Marker& marker) const {
  return device_.forward(args::WaitForFences{device_.handle, 1, marker.get(), VK_TRUE, kLongestWait.count()}) ==
         VK_SUCCESS;
}

void QueueMarkers::destroy(VkFence fence) const { device_.forward(args::DestroyFence{device_.handle, fence, nullptr}); }

}  // namespace pushtrace::capture
