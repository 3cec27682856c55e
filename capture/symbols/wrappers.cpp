#include "capture/symbols/call_stack.h"

#include <dwarf.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "capture/symbols/pushed_object.h"

namespace pushtrace::capture {
namespace {

// Code that the user did not write: the loader, Vulkan's bindings, standard libraries and Rust's packages.
bool isForeign(const CallStack& stack, const SourceFrame& frame) {
  constexpr std::array<std::string_view, 7> kPlaces = {"/usr/include/", "/include/c++/", "/vulkan/vulkan", "/rustc/",
                                                       "/registry/",    "/libvulkan.so", "/libVkLayer_"};
  const DebugModule* module = stack.machineFrameOf(frame).module;
  const std::string paths = frame.place.file + (module != nullptr ? module->seen().path : "");
  return frame.function.starts_with("vk::") ||
         std::ranges::any_of(kPlaces, [&](std::string_view place) { return paths.find(place) != paths.npos; });
}

// Such as CommandList::drawIndexed(count, instances, first), but not Mesh::draw(commands) or drawScene().
bool mirrorsCommand(const SourceFrame& frame) {
  if (frame.scopes.empty()) return false;
  std::string name;
  for (const char letter : frame.scopes.front().name()) {
    if (letter != '_') name += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  constexpr std::array<std::string_view, 9> kEndings = {"draw",     "indexed",       "instanced",
                                                        "indirect", "indirectcount", "meshtasks",
                                                        "dispatch", "dispatchbase",  "tracerays"};
  const auto isNumber = [](const Die& child) {
    return child.tag() == DW_TAG_formal_parameter && child.type().peeled().tag() == DW_TAG_base_type;
  };
  return std::ranges::any_of(kEndings, [&](std::string_view ending) { return name.ends_with(ending); }) &&
         std::ranges::count_if(frame.scopes.front().declaration().children(), isNumber) >= 2;
}

// Such as Device::create(const VkPipelineLayoutCreateInfo&): its caller filled that in.
bool isGivenCreateInfo(const SourceFrame& frame) {
  const auto isCreateInfo = [](const Die& child) {
    if (child.tag() != DW_TAG_formal_parameter) return false;
    const Die type = child.type().peeled();
    const std::string_view name = (type.isPointer() ? type.type().peeled() : type).name();
    return name.ends_with("PipelineLayoutCreateInfo") || name.ends_with("PipelineCreateInfo");
  };
  return !frame.scopes.empty() && std::ranges::any_of(frame.scopes.front().declaration().children(), isCreateInfo);
}

}  // namespace

size_t countWrappers(const CallStack& stack) {
  size_t named = 0;
  for (size_t i = 0; i < stack.frames.size(); ++i) {
    const SourceFrame& frame = stack.frames[i];
    if (isForeign(stack, frame)) continue;
    // A wrapper's line is better than none.
    if (frame.place.line != 0 || stack.frames[named].place.line == 0 || isForeign(stack, stack.frames[named]))
      named = i;
    if (!(stack.sighting.data != 0 ? isGivenData(stack, frame) : mirrorsCommand(frame) || isGivenCreateInfo(frame)))
      break;
  }
  return named;
}

}  // namespace pushtrace::capture
