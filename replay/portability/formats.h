// Image formats: which the device lacks, and which others can take their place.
//
// A substitute replaces a format everywhere, in views, render passes and pipelines too. It is right only while the
// program never sees the texels' bits, so copying to or from such an image blocks the replay.
#pragma once

#include <tuple>

#include "replay/portability/device_support.h"

namespace pushtrace::replay::pixels {

class FormatPlan {
 public:
  void noteImage(const VkImageCreateInfo& info, bool presentable, DeviceSupport& support);
  // A copy reads or writes the bits of these aspects.
  void noteRawAccess(VkFormat format, VkImageAspectFlags aspects);
  // Chooses the substitutes.
  void finish(const DeviceSupport& support);

  [[nodiscard]] VkFormat formatFor(VkFormat captured) const {
    const auto found = substitutes_.find(captured);
    return found == substitutes_.end() ? captured : found->second;
  }

 private:
  using Kind = std::tuple<VkImageType, VkImageTiling, VkImageUsageFlags, VkImageCreateFlags, VkSampleCountFlagBits>;

  struct Uses {
    std::map<Kind, VkImageCreateInfo> images;
    bool needsSubstitute = false;
    bool rawAccess = false;
  };

  std::map<VkFormat, Uses> formats_;
  std::map<VkFormat, VkFormat> substitutes_;
};

}  // namespace pushtrace::replay::pixels
