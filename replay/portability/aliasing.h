// Aliased memory. Replay places each resource on its own, except those that share bytes: they stay together, at their
// distances from one another. Which those are is known only after the last of them, so the pre-flight finds out.
#pragma once

#include <volk.h>

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "replay/portability/range_index.h"

namespace pushtrace::replay::pixels {

struct AliasGroup {
  VkDeviceSize begin = 0;  // in the captured allocation
  VkDeviceSize end = 0;
  VkBufferUsageFlags2 usage = 0;  // of all its buffers
  bool hasImages = false;
  uint64_t members = 0;
};

struct AliasPlan {
  std::vector<AliasGroup> groups;
  std::unordered_map<uint64_t, size_t> groupOf;  // by resource; those that stand alone are left out
};

class AliasFinder {
 public:
  struct Binding {
    uint64_t resource;
    uint64_t space;  // only resources in the same space can share their contents
    VkDeviceSize offset;
    VkDeviceSize size;
    VkBufferUsageFlags2 usage;  // 0 for an image
    // A later resource at the same offset may count on its contents after it is gone. Mapped memory needs no
    // such care, since its shadow carries them over.
    bool bequeaths;
  };

  void bind(const Binding& binding);
  void unbind(uint64_t resource);
  AliasPlan finish();

 private:
  struct Member {
    Binding binding;
    size_t parent;  // union-find
    bool alive;
  };

  size_t rootOf(size_t member);

  std::vector<Member> members_;
  std::unordered_map<uint64_t, size_t> byResource_;
  std::unordered_map<uint64_t, RangeIndex<size_t>> spaces_;
};

}  // namespace pushtrace::replay::pixels
