// A frame as a viewer sees it: made from a presented image's bytes, and kept in a PNG file.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <vector>

namespace pushtrace::replay {

// 8-bit RGB, top row first, no padding. There is no alpha, because a window shows none.
struct Image {
  static constexpr size_t kChannels = 3;

  uint32_t width = 0;
  uint32_t height = 0;
  std::vector<uint8_t> rgb;

  [[nodiscard]] size_t pixelCount() const { return size_t{width} * height; }
  bool operator==(const Image&) const = default;
};

// Bytes per texel of a format that toImage() converts, or 0 for any other.
uint32_t convertibleTexelSize(VkFormat format);

// Converts tightly packed texels. Integer formats, sRGB or not, keep their stored values, as a display does;
// floating-point ones hold linear light and are sRGB-encoded. Throws Error for another format or too few bytes.
Image toImage(std::span<const std::byte> texels, VkFormat format, uint32_t width, uint32_t height);

// Creates the folders above `path` if need be. Throws Error, naming the file.
void writePng(const std::filesystem::path& path, const Image& image);

// Reads any kind of PNG, and ignores its alpha. Throws Error, naming the file.
Image readPng(const std::filesystem::path& path);

}  // namespace pushtrace::replay
