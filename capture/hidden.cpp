#include "capture/hidden.h"

#include <algorithm>
#include <string_view>

namespace pushtrace::capture {
namespace {

// Without these a program is most likely to take another path, or not to start. The gravest come first.
constexpr std::string_view kMostMissed[] = {
    "VK_EXT_descriptor_heap",           "VK_EXT_descriptor_buffer", "VK_KHR_acceleration_structure",
    "VK_EXT_device_generated_commands", "VK_KHR_video_queue",       "VK_EXT_image_drm_format_modifier",
    "VK_NV_cooperative_matrix2",        "VK_EXT_opacity_micromap",  "VK_EXT_shader_module_identifier"};

}  // namespace

std::string describeHidden(const std::vector<std::string>& extensions) {
  constexpr size_t kMostNamed = 3;
  std::vector<std::string_view> named;
  for (const std::string_view name : kMostMissed) {
    if (named.size() < kMostNamed && std::ranges::count(extensions, name) != 0) named.push_back(name);
  }
  if (extensions.size() <= kMostNamed) named.assign(extensions.begin(), extensions.end());
  std::string text = "full capture hides " + std::to_string(extensions.size());
  text += extensions.size() == 1 ? " extension" : " extensions";
  const bool all = named.size() == extensions.size();
  for (size_t i = 0; i < named.size(); ++i) {
    text += i != 0 ? ", " : all ? ": " : ", such as ";
    text += named[i];
  }
  return all ? text : text + "; `pushtrace info` lists them";
}

}  // namespace pushtrace::capture
