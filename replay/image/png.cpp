#include "replay/image/png.h"

#include <fmt/core.h>
#include <png.h>

#include <algorithm>
#include <string_view>

#include "common/error.h"

namespace pushtrace::replay {
namespace {

constexpr size_t kMaxPixels = size_t{16384} * 16384;  // a file's header must not decide how much memory is taken

class PngImage : public png_image {
 public:
  PngImage() : png_image{} { version = PNG_IMAGE_VERSION; }
  PngImage(const PngImage&) = delete;
  PngImage& operator=(const PngImage&) = delete;
  ~PngImage() { png_image_free(this); }
};

[[noreturn]] void fail(std::string_view verb, const std::filesystem::path& path, std::string_view why) {
  throw Error(fmt::format("cannot {} {}: {}", verb, path.string(), why));
}

}  // namespace

void writePng(const std::filesystem::path& path, const Image& image) {
  std::error_code error;
  if (path.has_parent_path()) std::filesystem::create_directories(path.parent_path(), error);
  if (error) fail("write", path, error.message());

  PngImage png;
  png.width = image.width;
  png.height = image.height;
  png.format = PNG_FORMAT_RGB;
  png.flags = PNG_IMAGE_FLAG_FAST;
  if (!png_image_write_to_file(&png, path.c_str(), 0, image.rgb.data(), 0, nullptr)) fail("write", path, png.message);
}

Image readPng(const std::filesystem::path& path) {
  PngImage png;
  if (!png_image_begin_read_from_file(&png, path.c_str())) fail("read", path, png.message);
  Image image{png.width, png.height, {}};
  if (image.pixelCount() > kMaxPixels) fail("read", path, "the picture is larger than 16384x16384");

  // Asked for RGB, libpng would blend a translucent picture with a background.
  constexpr size_t kRgbaChannels = 4;
  png.format = PNG_FORMAT_RGBA;
  png.flags |= PNG_IMAGE_FLAG_16BIT_sRGB;
  std::vector<uint8_t> rgba(image.pixelCount() * kRgbaChannels);
  if (!png_image_finish_read(&png, nullptr, rgba.data(), 0, nullptr)) fail("read", path, png.message);

  image.rgb.resize(image.pixelCount() * Image::kChannels);
  for (size_t pixel = 0; pixel < image.pixelCount(); ++pixel) {
    std::copy_n(&rgba[pixel * kRgbaChannels], Image::kChannels, &image.rgb[pixel * Image::kChannels]);
  }
  return image;
}

}  // namespace pushtrace::replay
