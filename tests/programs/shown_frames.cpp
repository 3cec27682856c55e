// A library for LD_PRELOAD that saves each picture a program sends to the X server, as $SHOWN_FRAMES/frame-N.ppm.
// With MESA_VK_WSI_DEBUG=noshm that is how lavapipe presents, so it sees live frames with no help from the program.
#include <dlfcn.h>
#include <xcb/xcb.h>

#include <atomic>
#include <cstdlib>
#include <fstream>
#include <string>

// The signature, with its names, is libxcb's.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" __attribute__((visibility("default"))) xcb_void_cookie_t xcb_put_image(
    xcb_connection_t* c, uint8_t format, xcb_drawable_t drawable, xcb_gcontext_t gc, uint16_t width, uint16_t height,
    int16_t dst_x, int16_t dst_y, uint8_t left_pad, uint8_t depth, uint32_t data_len, const uint8_t* data) {
  // NOLINTEND(readability-identifier-naming)
  static std::atomic<int> frame;
  if (const char* folder = std::getenv("SHOWN_FRAMES")) {
    std::ofstream file(std::string(folder) + "/frame-" + std::to_string(frame++) + ".ppm", std::ios::binary);
    file << "P6\n" << width << " " << height << "\n255\n";
    for (const uint8_t* bgrx = data; bgrx + 4 <= data + data_len; bgrx += 4) file << bgrx[2] << bgrx[1] << bgrx[0];
  }
  // Not RTLD_NEXT: a program that loads libxcb itself keeps it out of the global scope.
  static void* const kLibrary = dlopen("libxcb.so.1", RTLD_NOW);
  const auto next = reinterpret_cast<decltype(&xcb_put_image)>(dlsym(kLibrary, "xcb_put_image"));
  return next(c, format, drawable, gc, width, height, dst_x, dst_y, left_pad, depth, data_len, data);
}
