#include "tests/programs/zoo/window.h"

#include <xcb/xcb.h>
// It needs the types of xcb.h.
#include <vulkan/vulkan_xcb.h>

#include <cstdlib>

#include "tests/support/gpu.h"

namespace pushtrace::test {

Window::Window() : connection_(xcb_connect(nullptr, nullptr)) {
  if (xcb_connection_has_error(connection_)) fail("cannot open the display");
  const xcb_screen_t* screen = xcb_setup_roots_iterator(xcb_get_setup(connection_)).data;
  id_ = xcb_generate_id(connection_);
  xcb_create_window(connection_, XCB_COPY_FROM_PARENT, id_, screen->root, 0, 0, 1, 1, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT,
                    screen->root_visual, 0, nullptr);
  xcb_map_window(connection_, id_);
}

Window::~Window() { xcb_disconnect(connection_); }

VkSurfaceKHR Window::createSurface(VkInstance instance) const {
  const auto create =
      reinterpret_cast<PFN_vkCreateXcbSurfaceKHR>(vkGetInstanceProcAddr(instance, "vkCreateXcbSurfaceKHR"));
  const VkXcbSurfaceCreateInfoKHR info{VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, nullptr, 0, connection_, id_};
  VkSurfaceKHR surface = VK_NULL_HANDLE;
  check(create(instance, &info, nullptr, &surface));
  return surface;
}

void Window::resize(VkExtent2D extent) const {
  const uint32_t size[] = {extent.width, extent.height};
  const auto request =
      xcb_configure_window_checked(connection_, id_, XCB_CONFIG_WINDOW_WIDTH | XCB_CONFIG_WINDOW_HEIGHT, size);
  std::free(xcb_request_check(connection_, request));  // waits until the server has done it
}

}  // namespace pushtrace::test
