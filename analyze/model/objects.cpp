#include "analyze/model/objects.h"

#include <fmt/core.h>

#include "common/text.h"

namespace pushtrace::analyze {

ByteSet Layout::bytesOf(VkShaderStageFlags some) const {
  ByteSet bytes;
  for (const Range& range : ranges) {
    if (range.stages & some) bytes.add(range.bytes());
  }
  return bytes;
}

VkShaderStageFlags Layout::stagesHolding(Interval bytes) const {
  VkShaderStageFlags found = 0;
  for (const Range& range : ranges) {
    if ((range.bytes() & bytes) == bytes) found |= range.stages;
  }
  return found;
}

VkShaderStageFlags Layout::stagesTouching(Interval bytes) const {
  VkShaderStageFlags found = 0;
  for (const Range& range : ranges) {
    if (range.bytes().intersects(bytes)) found |= range.stages;
  }
  return found;
}

VkShaderStageFlags Layout::stagesSharingRanges(VkShaderStageFlags some) const {
  VkShaderStageFlags found = some;
  for (const Range& range : ranges) {
    if (range.stages & some) found |= range.stages;
  }
  return found;
}

std::string Layout::text() const {
  std::vector<std::string> parts;
  for (const Range& range : ranges) {
    parts.push_back(fmt::format("{} {}..{}", stagesText(range.stages), range.offset, range.bytes().end));
  }
  return "{" + (parts.empty() ? "no ranges" : join(parts, ", ")) + "}";
}

std::string Pipeline::title() const {
  const auto nameOrNumber = [](const Pipeline& object) {
    return object.name.empty() ? std::to_string(object.index) : fmt::format("\"{}\"", object.name);
  };
  if (kind == Kind::kPipeline) return "pipeline " + nameOrNumber(*this);
  if (kind == Kind::kLibrary) return "pipeline library " + nameOrNumber(*this);
  if (kind == Kind::kShaderObject) return "shader object " + nameOrNumber(*this);
  std::vector<std::string> names;
  names.reserve(parts.size());
  for (const Pipeline* part : parts) names.push_back(nameOrNumber(*part));
  return "shader objects " + join(names, " + ");
}

}  // namespace pushtrace::analyze
