// Where resources lie. Each gets memory of the size and alignment that the replay device wants, whatever it had at
// capture. Only aliases, which share bytes, stay together at their distances from one another. Which those are is known
// only after the last of them, so the pre-flight finds out.
#pragma once

#include "replay/portability/host_shadow.h"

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
    bool leavesContents;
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
  std::unordered_map<uint64_t, IntervalMap<size_t>> spaces_;
};

class MemoryBinder {
 public:
  MemoryBinder(VkDevice device, Allocator& allocator, const AliasPlan& aliases, VkBufferUsageFlags2 absentUsage,
               MismatchLog& log)
      : device_(device), allocator_(allocator), aliases_(aliases), absentUsage_(absentUsage), log_(log) {}

  // For a resource that the program made, the caller then runs the allocator's fills.
  void bind(Buffer& buffer);
  void bind(Image& image);

 private:
  struct OpenGroup {
    std::shared_ptr<MappedRange> range;
    uint64_t members = 0;  // so far
  };

  // Returns the resource's offset in the suballocation of its mapped range.
  VkDeviceSize place(Resource& resource, MemoryRequest request, std::shared_ptr<MappedRange> alone);
  std::shared_ptr<MappedRange> rangeOfGroup(const Resource& resource, size_t index, const MemoryRequest& first);
  [[nodiscard]] MemoryRequest requestForGroup(const AliasGroup& group, MemoryRequest first) const;
  void open(MappedRange& range, const Resource& resource, MemoryRequest request);
  [[nodiscard]] std::vector<PitchMapping> pitchesOf(const Image& image) const;

  VkDevice device_;
  Allocator& allocator_;
  const AliasPlan& aliases_;
  VkBufferUsageFlags2 absentUsage_;
  MismatchLog& log_;
  std::unordered_map<size_t, OpenGroup> groups_;  // those with members still to come
};

}  // namespace pushtrace::replay::pixels
