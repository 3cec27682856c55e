#include "capture/full/losses.h"

#include <charconv>

#include "capture/layer/device.h"

namespace pushtrace::capture {

std::string objectName(const char* type, uint64_t handle) {
  std::array<char, 16> digits{};
  char* end = std::to_chars(digits.data(), digits.data() + digits.size(), handle, 16).ptr;
  return std::string(type) + " 0x" + std::string(digits.data(), end);
}

void Losses::report(const std::string& object, const std::string& what, const char* why) {
  constexpr size_t kMostNamed = 16;
  const std::lock_guard lock(mutex_);
  if (objects_.contains(object)) return;
  if (objects_.size() == kMostNamed) return device_.reportUnrecorded("such writes to further objects");
  objects_.insert(object);
  device_.reportUnrecorded(what + " from frame " + std::to_string(frame_) + " on (" + why + ")");
}

}  // namespace pushtrace::capture
