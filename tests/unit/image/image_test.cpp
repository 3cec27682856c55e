#include "replay/image/image.h"

#include <cmath>
#include <fstream>
#include <random>

#include "common/error.h"
#include "replay/image/screenshots.h"
#include "tests/support/catch.h"

namespace pushtrace::replay {
namespace {

using Bytes = std::vector<uint8_t>;

Bytes convert(VkFormat format, uint64_t texel) {
  return toImage(std::as_bytes(std::span(&texel, 1)), format, 1, 1).rgb;
}

Image filled(uint32_t width, uint32_t height, uint8_t value) {
  return {width, height, Bytes(size_t{width} * height * Image::kChannels, value)};
}

struct TemporaryFolder {
  std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("pushtrace imäge " + std::to_string(std::random_device()()));
  TemporaryFolder() { std::filesystem::create_directory(path); }
  ~TemporaryFolder() { std::filesystem::remove_all(path); }
};

TEST_CASE("integer formats keep their stored values") {
  CHECK(convert(VK_FORMAT_B8G8R8A8_SRGB, 0x00112233) == Bytes{0x11, 0x22, 0x33});
  CHECK(convert(VK_FORMAT_R8G8B8A8_UNORM, 0xff112233) == Bytes{0x33, 0x22, 0x11});
  CHECK(convert(VK_FORMAT_A2R10G10B10_UNORM_PACK32, 1023U << 20 | 512U << 10) == Bytes{255, 128, 0});
  CHECK(convert(VK_FORMAT_A2B10G10R10_UNORM_PACK32, 1023U << 20 | 512U << 10) == Bytes{0, 128, 255});
  CHECK(convert(VK_FORMAT_R5G6B5_UNORM_PACK16, 0xf801) == Bytes{255, 0, 8});
  CHECK(convert(VK_FORMAT_R16G16B16A16_UNORM, 0x0000'ffff'8080'0101) == Bytes{1, 128, 255});
}

TEST_CASE("floating-point formats are clamped and sRGB-encoded") {
  CHECK(convert(VK_FORMAT_R16G16B16A16_SFLOAT, 0x0000'4000'3800'3c00) == Bytes{255, 188, 255});  // 1, 0.5, 2
  CHECK(convert(VK_FORMAT_R16G16B16A16_SFLOAT, 0x0000'7c00'7e00'bc00) == Bytes{0, 0, 255});      // -1, NaN, infinity
  CHECK(convert(VK_FORMAT_B10G11R11_UFLOAT_PACK32, 0x3c0U | 0x1c0U << 22) == Bytes{255, 0, 188});
}

TEST_CASE("an unknown format and a short buffer are refused") {
  const std::vector<std::byte> texels(15);
  CHECK(convertibleTexelSize(VK_FORMAT_D32_SFLOAT) == 0);
  CHECK_THROWS_AS(toImage(texels, VK_FORMAT_D32_SFLOAT, 1, 1), Error);
  CHECK_THROWS_AS(toImage(texels, VK_FORMAT_B8G8R8A8_UNORM, 2, 2), Error);
  CHECK_THROWS_AS(toImage(texels, VK_FORMAT_B8G8R8A8_UNORM, 1U << 31, 1U << 31), Error);
}

TEST_CASE("PSNR and differing pixels") {
  const Image grey = filled(4, 4, 100);
  CHECK(std::isinf(measureDifference(grey, grey).psnr));
  CHECK(std::abs(measureDifference(grey, filled(4, 4, 101)).psnr - 48.1308) < 1e-3);
  CHECK(measureDifference(filled(4, 4, 0), filled(4, 4, 255)).psnr == 0);

  Image spotted = grey;
  spotted.rgb[3] = spotted.rgb[5] = 0;
  CHECK(measureDifference(grey, spotted).differingPixels == 1);
  const Bytes marked = drawDifference(grey, spotted).rgb;
  CHECK(Bytes(marked.begin(), marked.begin() + 6) == Bytes{33, 33, 33, 255, 0, 0});

  CHECK(measureDifference(grey, filled(2, 8, 100)).differingPixels == 16);
}

TEST_CASE("a PNG reads back as written, and a bad one is named") {
  const TemporaryFolder folder;
  const Image image{3, 2, {0, 1, 2, 3, 4, 5, 60, 70, 80, 90, 100, 110, 250, 251, 252, 253, 254, 255}};
  const auto path = folder.path / "new" / "picture.png";
  writePng(path, image);
  CHECK(readPng(path) == image);

  std::filesystem::resize_file(path, std::filesystem::file_size(path) - 20);
  CHECK_THROWS_WITH(readPng(path), ContainsSubstring("picture.png"));
  CHECK_THROWS_WITH(readPng(folder.path / "absent.png"), ContainsSubstring("absent.png"));
  CHECK_THROWS_AS(writePng(path / "below a file.png", image), Error);
}

TEST_CASE("frames are held against a folder of screenshots") {
  const TemporaryFolder folder;
  const auto differences = folder.path / "differences";
  CHECK_THROWS_WITH(ScreenshotComparer(folder.path, differences), ContainsSubstring("no screenshot"));
  CHECK_THROWS_WITH(ScreenshotComparer(folder.path / "absent", differences), ContainsSubstring("cannot read"));

  writePng(folder.path / "frame-000010.png", filled(4, 4, 9));
  writePng(screenshotPath(folder.path, 1234567), filled(4, 4, 9));
  for (const char* other : {"frame-.png", "frame-3.png", "frame-000004.ppm"}) std::ofstream(folder.path / other).put(0);
  const ScreenshotComparer comparer(folder.path, differences);
  CHECK(comparer.frames() == std::set<uint64_t>{10, 1234567});

  const FrameComparison resized = comparer.compare(10, filled(5, 4, 9));
  CHECK_FALSE(resized.sameSize);
  CHECK(resized.differenceImage == differences / "diff-000010.png");
  CHECK(readPng(differences / "diff-000010.png").width == 5);

  CHECK(comparer.compare(10, filled(4, 4, 9)).difference.identical());
  CHECK_FALSE(std::filesystem::exists(differences / "diff-000010.png"));
}

}  // namespace
}  // namespace pushtrace::replay
