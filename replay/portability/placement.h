// Gives each resource memory of the size and alignment that the replay device wants, whatever it had at capture.
#pragma once

#include <unordered_map>

#include "replay/pixels/model/objects.h"
#include "replay/portability/host_shadow.h"
#include "replay/portability/mismatch_log.h"
#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

class Placer {
 public:
  Placer(VkDevice device, Allocator& allocator, const Plan& plan, VkBufferUsageFlags2 absentUsage, MismatchLog& log)
      : device_(device), allocator_(allocator), plan_(plan), absentUsage_(absentUsage), log_(log) {}

  void bind(Buffer& buffer);
  void bind(Image& image);

 private:
  struct OpenGroup {
    std::shared_ptr<Window> window;
    uint64_t members = 0;  // so far
  };

  // Returns the resource's offset in the placement of its window.
  VkDeviceSize place(Resource& resource, MemoryRequest request, std::shared_ptr<Window> alone);
  std::shared_ptr<Window> groupWindow(const Resource& resource, size_t index, const MemoryRequest& first);
  [[nodiscard]] MemoryRequest requestForGroup(const AliasGroup& group, MemoryRequest first) const;
  void open(Window& window, const Resource& resource, const MemoryRequest& request);
  [[nodiscard]] std::vector<PitchMapping> pitchesOf(const Image& image) const;

  VkDevice device_;
  Allocator& allocator_;
  const Plan& plan_;
  VkBufferUsageFlags2 absentUsage_;
  MismatchLog& log_;
  std::unordered_map<size_t, OpenGroup> groups_;  // those with members still to come
};

}  // namespace pushtrace::replay::pixels
