#include "tests/discrete_layer/linear_image.h"

#include "tests/discrete_layer/layer.h"

namespace discrete {

LinearImage::LinearImage(VkDevice device, VkImage image) : device_(device), image_(image) {
  constexpr VkDeviceSize kFirstRowOffset = 512;
  constexpr VkDeviceSize kPitchAlignment = 384;
  const VkImageSubresource only{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0};
  NEXT(device, GetImageSubresourceLayout)(device, image, &only, &driver_);
  reported_.offset = kFirstRowOffset;
  reported_.rowPitch = roundUp(driver_.rowPitch + 1, kPitchAlignment);
  reported_.size = driver_.size / driver_.rowPitch * reported_.rowPitch;
}

VkResult LinearImage::bindOwnMemory() {
  VkMemoryRequirements requirements;
  NEXT(device_, GetImageMemoryRequirements)(device_, image_, &requirements);
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, requirements.size, 0};
  const VkResult result = NEXT(device_, AllocateMemory)(device_, &info, nullptr, &memory_);
  if (result != VK_SUCCESS) return result;
  NEXT(device_, MapMemory)
  (device_, memory_, driver_.offset, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&driverBytes_));
  lastSynced_.assign(driverBytes_, driverBytes_ + driver_.size / driver_.rowPitch * driver_.rowPitch);
  return NEXT(device_, BindImageMemory)(device_, image_, memory_, 0);
}

void LinearImage::sync(std::byte* programBytes) {
  for (size_t index = 0; index < lastSynced_.size(); ++index) {
    const size_t row = index / driver_.rowPitch;
    std::byte& program = programBytes[reported_.offset + row * reported_.rowPitch + index % driver_.rowPitch];
    if (program != lastSynced_[index]) {
      driverBytes_[index] = lastSynced_[index] = program;
    } else if (driverBytes_[index] != lastSynced_[index]) {
      program = lastSynced_[index] = driverBytes_[index];
    }
  }
}

void LinearImage::freeMemory() { NEXT(device_, FreeMemory)(device_, memory_, nullptr); }

}  // namespace discrete
