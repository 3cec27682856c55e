#pragma once

#include <volk.h>

#include <cstdint>

struct xcb_connection_t;  // NOLINT(readability-identifier-naming)

namespace pushtrace::test {

// A window on $DISPLAY. Debian 12's lavapipe has no headless surface, so nothing else there can present.
class Window {
 public:
  static constexpr const char* kSurfaceExtension = "VK_KHR_xcb_surface";

  Window();
  Window(const Window&) = delete;
  Window& operator=(const Window&) = delete;
  ~Window();

  [[nodiscard]] VkSurfaceKHR createSurface(VkInstance instance) const;
  void resize(VkExtent2D extent) const;

 private:
  xcb_connection_t* connection_;
  uint32_t id_ = 0;
};

}  // namespace pushtrace::test
