// Somewhere to present: an X11 window, or else the driver's headless surface, or else nowhere.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "examples/robot_arm/gpu.h"

namespace robot_arm {

class Window {
 public:
  enum class Wish : uint8_t { kVisible, kHeadless, kNone };

  static std::vector<std::string> instanceExtensions();

  Window(const Instance& instance, Wish wish);
  Window(const Window&) = delete;
  Window& operator=(const Window&) = delete;
  ~Window();

  [[nodiscard]] VkSurfaceKHR surface() const { return surface_; }  // null for nowhere
  [[nodiscard]] bool visible() const { return native_ != nullptr; }
  [[nodiscard]] bool closed() const;  // by its user

 private:
  struct Native;

  void openNative();

  VkInstance instance_;
  std::unique_ptr<Native> native_;
  VkSurfaceKHR surface_ = VK_NULL_HANDLE;
};

}  // namespace robot_arm
