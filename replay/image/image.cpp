#include "replay/image/image.h"

#include <fmt/core.h>
#include <png.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <string_view>

#include "common/error.h"

namespace pushtrace::replay {
namespace {

struct Channel {
  uint8_t shift;
  uint8_t bits;
};

// Where red, green and blue sit in a texel read as one little-endian integer.
struct TexelLayout {
  VkFormat format;
  uint8_t size;
  std::array<Channel, Image::kChannels> channels;
  bool floating = false;
};

constexpr std::array<Channel, 3> kRgb8{{{0, 8}, {8, 8}, {16, 8}}};
constexpr std::array<Channel, 3> kBgr8{{{16, 8}, {8, 8}, {0, 8}}};
constexpr std::array<Channel, 3> kRgb16{{{0, 16}, {16, 16}, {32, 16}}};

constexpr std::array kLayouts{
    TexelLayout{VK_FORMAT_B8G8R8A8_UNORM, 4, kBgr8},
    TexelLayout{VK_FORMAT_B8G8R8A8_SRGB, 4, kBgr8},
    TexelLayout{VK_FORMAT_R8G8B8A8_UNORM, 4, kRgb8},
    TexelLayout{VK_FORMAT_R8G8B8A8_SRGB, 4, kRgb8},
    TexelLayout{VK_FORMAT_A8B8G8R8_UNORM_PACK32, 4, kRgb8},
    TexelLayout{VK_FORMAT_A8B8G8R8_SRGB_PACK32, 4, kRgb8},
    TexelLayout{VK_FORMAT_B8G8R8_UNORM, 3, kBgr8},
    TexelLayout{VK_FORMAT_B8G8R8_SRGB, 3, kBgr8},
    TexelLayout{VK_FORMAT_R8G8B8_UNORM, 3, kRgb8},
    TexelLayout{VK_FORMAT_R8G8B8_SRGB, 3, kRgb8},
    TexelLayout{VK_FORMAT_A2R10G10B10_UNORM_PACK32, 4, {{{20, 10}, {10, 10}, {0, 10}}}},
    TexelLayout{VK_FORMAT_A2B10G10R10_UNORM_PACK32, 4, {{{0, 10}, {10, 10}, {20, 10}}}},
    TexelLayout{VK_FORMAT_R5G6B5_UNORM_PACK16, 2, {{{11, 5}, {5, 6}, {0, 5}}}},
    TexelLayout{VK_FORMAT_B5G6R5_UNORM_PACK16, 2, {{{0, 5}, {5, 6}, {11, 5}}}},
    TexelLayout{VK_FORMAT_A1R5G5B5_UNORM_PACK16, 2, {{{10, 5}, {5, 5}, {0, 5}}}},
    TexelLayout{VK_FORMAT_R5G5B5A1_UNORM_PACK16, 2, {{{11, 5}, {6, 5}, {1, 5}}}},
    TexelLayout{VK_FORMAT_B5G5R5A1_UNORM_PACK16, 2, {{{1, 5}, {6, 5}, {11, 5}}}},
    TexelLayout{VK_FORMAT_R4G4B4A4_UNORM_PACK16, 2, {{{12, 4}, {8, 4}, {4, 4}}}},
    TexelLayout{VK_FORMAT_B4G4R4A4_UNORM_PACK16, 2, {{{4, 4}, {8, 4}, {12, 4}}}},
    TexelLayout{VK_FORMAT_R16G16B16A16_UNORM, 8, kRgb16},
    TexelLayout{VK_FORMAT_R16G16B16A16_SFLOAT, 8, kRgb16, true},
    TexelLayout{VK_FORMAT_B10G11R11_UFLOAT_PACK32, 4, {{{0, 11}, {11, 11}, {22, 10}}}, true},
};

const TexelLayout* findLayout(VkFormat format) {
  const auto* found = std::ranges::find(kLayouts, format, &TexelLayout::format);
  return found == kLayouts.end() ? nullptr : found;
}

// The 16-, 11- and 10-bit floats all have 5 exponent bits, and only the first has a sign.
// The result is clamped to 0..1, and NaN becomes 0.
double smallFloatToUnit(uint32_t value, int bits) {
  constexpr int kExponentBits = 5;
  constexpr int kBias = 15;
  constexpr int kSpecialExponent = 31;
  const int mantissaBits = std::min(bits - kExponentBits, 10);
  const uint32_t mantissa = value & ((1U << mantissaBits) - 1);
  const int exponent = static_cast<int>(value >> mantissaBits);
  const bool negative = exponent > kSpecialExponent;
  if (negative || (exponent == kSpecialExponent && mantissa != 0)) return 0;
  const uint32_t leadingOne = exponent == 0 ? 0 : 1U << mantissaBits;
  return std::min(1.0, std::ldexp(leadingOne + mantissa, std::max(exponent, 1) - kBias - mantissaBits));
}

double encodeSrgb(double linear) {
  return linear <= 0.0031308 ? 12.92 * linear : 1.055 * std::pow(linear, 1 / 2.4) - 0.055;
}

// The 8-bit value for each value that a channel can hold.
std::vector<uint8_t> channelTable(int bits, bool floating) {
  std::vector<uint8_t> table(size_t{1} << bits);
  const auto largest = static_cast<double>(table.size() - 1);
  for (uint32_t value = 0; value < table.size(); ++value) {
    const double unit = floating ? encodeSrgb(smallFloatToUnit(value, bits)) : value / largest;
    table[value] = static_cast<uint8_t>(std::lround(unit * 255));
  }
  return table;
}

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

uint32_t convertibleTexelSize(VkFormat format) {
  const TexelLayout* layout = findLayout(format);
  return layout ? layout->size : 0;
}

Image toImage(std::span<const std::byte> texels, VkFormat format, uint32_t width, uint32_t height) {
  const TexelLayout* layout = findLayout(format);
  if (!layout) {
    throw Error(fmt::format("cannot make a picture of an image in VkFormat {}; replay without reading frames",
                            static_cast<int>(format)));
  }
  Image image{width, height, {}};
  if (texels.size() / layout->size < image.pixelCount()) {
    throw Error(fmt::format("{} bytes are too few for a {}x{} image", texels.size(), width, height));
  }
  std::array<std::vector<uint8_t>, Image::kChannels> tables;
  for (size_t channel = 0; channel < Image::kChannels; ++channel) {
    tables[channel] = channelTable(layout->channels[channel].bits, layout->floating);
  }
  image.rgb.resize(image.pixelCount() * Image::kChannels);
  for (size_t pixel = 0; pixel < image.pixelCount(); ++pixel) {
    uint64_t texel = 0;
    std::memcpy(&texel, &texels[pixel * layout->size], layout->size);
    for (size_t channel = 0; channel < Image::kChannels; ++channel) {
      const size_t value = (texel >> layout->channels[channel].shift) & (tables[channel].size() - 1);
      image.rgb[pixel * Image::kChannels + channel] = tables[channel][value];
    }
  }
  return image;
}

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
