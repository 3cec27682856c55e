#include "replay/portability/formats.h"

#include <fmt/core.h>

namespace pushtrace::replay::pixels {
namespace {

// The formats in a row have the same aspects and encoding. The most exact comes first.
const std::vector<std::vector<VkFormat>>& families() {
  static const std::vector<std::vector<VkFormat>> kFamilies = {
      {VK_FORMAT_D32_SFLOAT, VK_FORMAT_X8_D24_UNORM_PACK32, VK_FORMAT_D16_UNORM},
      {VK_FORMAT_D32_SFLOAT_S8_UINT, VK_FORMAT_D24_UNORM_S8_UINT, VK_FORMAT_D16_UNORM_S8_UINT},
      {VK_FORMAT_R8G8B8A8_SRGB, VK_FORMAT_B8G8R8A8_SRGB, VK_FORMAT_A8B8G8R8_SRGB_PACK32},
      {VK_FORMAT_R8G8B8A8_UNORM, VK_FORMAT_B8G8R8A8_UNORM, VK_FORMAT_A8B8G8R8_UNORM_PACK32},
      {VK_FORMAT_A2B10G10R10_UNORM_PACK32, VK_FORMAT_A2R10G10B10_UNORM_PACK32, VK_FORMAT_R8G8B8A8_UNORM},
      {VK_FORMAT_R5G6B5_UNORM_PACK16, VK_FORMAT_B5G6R5_UNORM_PACK16, VK_FORMAT_R8G8B8A8_UNORM}};
  return kFamilies;
}

std::span<const VkFormat> familyOf(VkFormat format) {
  for (const auto& family : families()) {
    if (std::ranges::find(family, format) != family.end()) return family;
  }
  return {};
}

const char* nameOf(VkFormat format) { return proto::findFormat(format)->name; }

}  // namespace

void FormatPlan::noteImage(const VkImageCreateInfo& info, bool presentable, DeviceSupport& support) {
  if (support.hasUnmet()) return;  // the format itself may be of an extension that the device lacks
  Uses& uses = formats_[info.format];
  const std::string reason = support.whyNoImage(info, info.format);
  if (!reason.empty()) {
    const bool replaceable = presentable || proto::findFormat(info.format)->depthBits != 0;
    const auto fits = [&](VkFormat other) { return support.whyNoImage(info, other).empty(); };
    if (!replaceable || std::ranges::none_of(familyOf(info.format), fits)) {
      return support.addUnmet("format", nameOf(info.format), reason);
    }
    uses.needsSubstitute = true;
  }
  uses.images.emplace(Kind{info.imageType, info.tiling, info.usage, info.flags, info.samples}, info);
  uses.rawAccess = uses.rawAccess || info.tiling == VK_IMAGE_TILING_LINEAR;
}

void FormatPlan::noteRawAccess(VkFormat format, VkImageAspectFlags aspects) {
  if (aspects != VK_IMAGE_ASPECT_STENCIL_BIT) formats_[format].rawAccess = true;  // stencil is one byte in them all
}

void FormatPlan::finish(const DeviceSupport& support) {
  for (const auto& [format, each] : formats_) {
    const Uses& uses = each;
    if (!uses.needsSubstitute) continue;
    const auto family = familyOf(format);
    const auto substitute = std::ranges::find_if(family, [&](VkFormat other) {
      return std::ranges::all_of(uses.images,
                                 [&](const auto& image) { return support.whyNoImage(image.second, other).empty(); });
    });
    if (substitute == family.end() || uses.rawAccess) {
      support.log().add({Verdict::kBlocking, "format", nameOf(format),
                         uses.rawAccess ? "the device lacks it, and no other will do: the program copies its texels"
                                        : "the device lacks it, and no one substitute fits all its images"});
      continue;
    }
    substitutes_[format] = *substitute;
    support.log().adapt("format", nameOf(format),
                        fmt::format("the device lacks it, so {} is used", nameOf(*substitute)));
  }
}

}  // namespace pushtrace::replay::pixels
