#include "examples/robot_arm/window.h"

#include "examples/robot_arm/canvas.h"

#ifdef ROBOT_ARM_XCB
#include <xcb/xcb.h>
// It needs xcb.h first.
#include <vulkan/vulkan_xcb.h>

#include <cstdlib>
#include <string_view>
#endif

namespace robot_arm {

#ifdef ROBOT_ARM_XCB

struct Window::Native {
  template <class T>
  using Reply = std::unique_ptr<T, decltype(&std::free)>;

  int screen = 0;
  std::unique_ptr<xcb_connection_t, decltype(&xcb_disconnect)> connection{xcb_connect(nullptr, &screen),
                                                                          xcb_disconnect};

  [[nodiscard]] xcb_atom_t atom(std::string_view name) const {
    const auto cookie = xcb_intern_atom(connection.get(), 0, name.size(), name.data());
    const Reply<xcb_intern_atom_reply_t> reply(xcb_intern_atom_reply(connection.get(), cookie, nullptr), std::free);
    return reply ? reply->atom : xcb_atom_t{XCB_ATOM_NONE};
  }
};

void Window::openNative() {
  auto native = std::make_unique<Native>();
  xcb_connection_t* x = native->connection.get();
  if (xcb_connection_has_error(x) != 0) return;
  xcb_screen_iterator_t screens = xcb_setup_roots_iterator(xcb_get_setup(x));
  for (int i = 0; i < native->screen; ++i) xcb_screen_next(&screens);

  const xcb_window_t window = xcb_generate_id(x);
  xcb_create_window(x, XCB_COPY_FROM_PARENT, window, screens.data->root, 0, 0, kPictureSize.width, kPictureSize.height,
                    0, XCB_WINDOW_CLASS_INPUT_OUTPUT, screens.data->root_visual, 0, nullptr);
  const std::string_view title = "Robot arm";
  xcb_change_property(x, XCB_PROP_MODE_REPLACE, window, XCB_ATOM_WM_NAME, XCB_ATOM_STRING, 8, title.size(),
                      title.data());
  const xcb_atom_t close = native->atom("WM_DELETE_WINDOW");
  xcb_change_property(x, XCB_PROP_MODE_REPLACE, window, native->atom("WM_PROTOCOLS"), XCB_ATOM_ATOM, 32, 1, &close);
  xcb_map_window(x, window);
  xcb_flush(x);

  const auto create =
      reinterpret_cast<PFN_vkCreateXcbSurfaceKHR>(vkGetInstanceProcAddr(instance_, "vkCreateXcbSurfaceKHR"));
  const VkXcbSurfaceCreateInfoKHR info{VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, nullptr, 0, x, window};
  check(create(instance_, &info, nullptr, &surface_), "vkCreateXcbSurfaceKHR");
  native_ = std::move(native);
}

bool Window::closed() const {
  if (!native_) return false;
  // The window asks for no events, so the only message that it gets is the one to close.
  const Native::Reply<xcb_generic_event_t> event(xcb_poll_for_event(native_->connection.get()), std::free);
  return event && (event->response_type & 0x7F) == XCB_CLIENT_MESSAGE;
}

#else

struct Window::Native {};
void Window::openNative() {}
bool Window::closed() const { return false; }

#endif

std::vector<std::string> Window::instanceExtensions() {
  return {VK_KHR_SURFACE_EXTENSION_NAME, "VK_KHR_xcb_surface", VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME};
}

Window::Window(const Instance& instance, Wish wish) : instance_(instance.handle()) {
  if (wish == Wish::kVisible && instance.hasExtension("VK_KHR_xcb_surface")) openNative();
  if (wish != Wish::kNone && !native_ && instance.hasExtension(VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME)) {
    const VkHeadlessSurfaceCreateInfoEXT info{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
    check(vkCreateHeadlessSurfaceEXT(instance_, &info, nullptr, &surface_), "vkCreateHeadlessSurfaceEXT");
  }
}

Window::~Window() {
  if (surface_ != VK_NULL_HANDLE) vkDestroySurfaceKHR(instance_, surface_, nullptr);
}

}  // namespace robot_arm
