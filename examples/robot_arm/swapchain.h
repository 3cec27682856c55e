// Shows the canvas on a surface, and follows that surface's size.
#pragma once

#include <vector>

#include "examples/robot_arm/gpu.h"

namespace robot_arm {

class Swapchain {
 public:
  Swapchain(const Gpu& gpu, VkSurfaceKHR surface);
  Swapchain(const Swapchain&) = delete;
  Swapchain& operator=(const Swapchain&) = delete;
  ~Swapchain() { vkQueueWaitIdle(gpu_.queue()); }

  // Once a frame, in this order.
  FrameSemaphores acquire();
  void fill(VkCommandBuffer commands, VkImage picture) const;
  void present();

 private:
  void recreate();

  const Gpu& gpu_;
  VkSurfaceKHR surface_;
  Unique<VkSemaphore> acquired_;
  std::vector<Unique<VkSemaphore>> filled_;  // one an image: a present holds it until that image comes back
  Unique<VkSwapchainKHR> swapchain_;
  std::vector<VkImage> images_;
  VkExtent2D extent_{};
  uint32_t current_ = 0;
};

}  // namespace robot_arm
