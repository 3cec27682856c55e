// Image formats: which the device lacks, and which others can take their place.
//
// A substitute replaces a format everywhere, in views, render passes and pipelines too. It is right only while the
// program never sees the texels' bits, so copying to or from such an image blocks the replay.
#pragma once

#include <map>
#include <tuple>

#include "replay/portability/demands.h"

namespace pushtrace::replay::pixels {

class FormatPlanner {
 public:
  void noteImage(const VkImageCreateInfo& info, bool presentable, Demands& demands);
  // A copy reads or writes the bits of these aspects.
  void noteRawAccess(VkFormat format, VkImageAspectFlags aspects);
  // Puts the substitutes in the plan.
  void finish(Demands& demands) const;

 private:
  using Kind = std::tuple<VkImageType, VkImageTiling, VkImageUsageFlags, VkImageCreateFlags, VkSampleCountFlagBits>;

  struct Uses {
    std::map<Kind, VkImageCreateInfo> images;
    bool needsSubstitute = false;
    bool rawAccess = false;
  };

  std::map<VkFormat, Uses> formats_;
};

}  // namespace pushtrace::replay::pixels
