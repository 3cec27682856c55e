#include "analyze/model/objects.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/text.h"
#include "proto/codec/structs.h"

namespace pushtrace::analyze {

uint32_t nvBankOf(const void* chain) {
  const auto* info = proto::findInChain<VkPushConstantBankInfoNV>(chain, VK_STRUCTURE_TYPE_PUSH_CONSTANT_BANK_INFO_NV);
  return info ? info->bank : 0;
}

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
  if (pushData) return "{push data}";
  std::vector<std::string> parts;
  for (const Range& range : ranges) {
    parts.push_back(fmt::format("{} {}..{}", stagesText(range.stages), range.offset, range.bytes().end));
  }
  return "{" + (parts.empty() ? "no ranges" : join(parts, ", ")) + "}";
}

const char* PushArguments::command() const {
  if (generated()) return "a token of generated commands";
  if (source == PushSource::kPushData) return "vkCmdPushDataEXT";
  return source == PushSource::kPushConstants2 ? "vkCmdPushConstants2" : "vkCmdPushConstants";
}

std::string Mapping::text() const { return fmt::format("set {}, binding {}", set, binding); }

bool Shader::understood() const {
  if (!layout) return reflection->known() && reflection->members.empty();
  return reflection->known() || reads.empty();
}

std::string Shader::bindingsAt(Interval bytes) const {
  constexpr size_t kMostListed = 4;
  std::vector<std::string> bindings;
  for (const Mapping& mapping : mappings) {
    if (mapping.bytes.intersects(bytes) && bindings.size() <= kMostListed) addOnce(bindings, mapping.text());
  }
  if (bindings.size() > kMostListed) bindings.back() = "more";
  return join(bindings, "; ");
}

bool Pipeline::hasOneLayout() const {
  return kind != Kind::kShaderSet ||
         std::ranges::all_of(shaders, [&](const Shader& shader) { return shader.layout == layout; });
}

std::string Pipeline::title() const {
  const auto nameOrNumber = [](const Pipeline& object) {
    return object.name.empty() ? std::to_string(object.number) : fmt::format("\"{}\"", object.name);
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
