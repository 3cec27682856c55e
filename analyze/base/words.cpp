#include "analyze/base/words.h"

#include <fmt/core.h>
#include <vulkan/vulkan_core.h>

#include <algorithm>

namespace pushtrace::analyze {

std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (const std::string& part : parts) {
    if (&part != parts.data()) text += separator;
    text += part;
  }
  return text;
}

std::string quotedList(const std::vector<std::string>& names) {
  constexpr size_t kMostListed = 4;
  const size_t listed = names.size() > kMostListed ? kMostListed - 1 : names.size();
  std::string text;
  for (size_t i = 0; i < listed; ++i) {
    if (i > 0) text += i + 1 == names.size() ? " and " : ", ";
    text += fmt::format("`{}`", names[i]);
  }
  return listed < names.size() ? fmt::format("{} and {} more", text, names.size() - listed) : text;
}

std::string counted(uint64_t count, std::string_view noun) {
  const char* plural = noun.ends_with("sh") ? "es" : "s";
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : plural);
}

std::string versionText(uint32_t apiVersion) {
  return fmt::format("{}.{}.{}", VK_API_VERSION_MAJOR(apiVersion), VK_API_VERSION_MINOR(apiVersion),
                     VK_API_VERSION_PATCH(apiVersion));
}

void addOnce(std::vector<std::string>& list, const std::string& item) {
  if (std::find(list.begin(), list.end(), item) == list.end()) list.push_back(item);
}

}  // namespace pushtrace::analyze
