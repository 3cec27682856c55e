// Heaps and descriptor buffers of the replay's own, which the device reads in place of the program's.
//
// A mirror is `scale` times as large as what it stands for, and whatever began at an offset begins at `scale` times
// that. So the indices that the program pushes or stores stay right once the strides in its mappings are scaled too:
//
//   the program's heap   |A|B|data|C|
//   its mirror, scale 2  |A  |B  |        |C  |A|B|data|C|reserved|
//                                             ^ plain bytes, only if a binding is mapped to some
#pragma once

#include <list>

#include "replay/portability/own_buffer.h"

namespace pushtrace::replay::pixels {

// What a mirror is written from.
struct MirrorSource {
  const DescriptorCatalog& catalog;
  // Tells the user of something that replay cannot be sure of.
  std::function<void(const char* subject, const std::string& detail)> doubt;
};

// Offsets count from the start of `source`, which holds the captured bytes of `original`, or of a heap in it.
class Mirror {
 public:
  virtual ~Mirror() = default;
  virtual void touch(Interval bytes) = 0;
  virtual void touch(const KnownDescriptor& descriptor) = 0;

  [[nodiscard]] VkBuffer handle() const { return buffer_.handle(); }
  [[nodiscard]] VkDeviceAddress address() const { return address_; }

  std::shared_ptr<void> sourceOwner;

 protected:
  struct Request {
    VkDeviceSize size;
    VkBufferUsageFlags2 usage;
    VkDeviceSize alignment;
  };

  Mirror(ReplayDevice& device, ByteSpan source, std::shared_ptr<Buffer> original, const Request& request);

  [[nodiscard]] const DescriptorPlan& plan() const { return device_.plan.descriptors; }
  [[nodiscard]] const Buffer& original() const { return *original_; }
  [[nodiscard]] ByteSpan source() const { return source_; }
  [[nodiscard]] std::span<uint8_t> target() const { return target_; }
  // For bytes of the source that are no descriptors, and may hold addresses.
  void copyData(ByteSpan from, uint8_t* to) const;

 private:
  ReplayDevice& device_;
  ByteSpan source_;
  std::shared_ptr<Buffer> original_;
  OwnBuffer buffer_;
  VkDeviceAddress address_;
  std::span<uint8_t> target_;
};

// Nothing says where in a heap descriptors lie, so they are searched for.
class HeapMirror final : public Mirror {
 public:
  HeapMirror(ReplayDevice& device, ByteSpan source, std::shared_ptr<Buffer> original, const HeapExtent& captured);

  [[nodiscard]] VkBindHeapInfoEXT bindInfo() const;
  void touch(Interval bytes) override { places_.touch(bytes); }
  void touch(const KnownDescriptor& descriptor) override { places_.touch(descriptor); }
  void update(const MirrorSource& from);

 private:
  void update(const MirrorSource& from, Interval part, Interval changed);

  HeapExtent captured_;
  HeapExtent replayed_;
  DescriptorPlaces places_;
};

struct SetShapes {
  SetShape captured;
  SetShape replayed;
};

// Each set that is bound says where its descriptors lie and of which types they are.
class DescriptorBufferMirror final : public Mirror {
 public:
  struct Set {
    VkDeviceSize offset;
    const SetShapes* shapes;

    auto operator<=>(const Set&) const = default;
  };

  DescriptorBufferMirror(ReplayDevice& device, ByteSpan source, const std::shared_ptr<Buffer>& original,
                         VkDeviceSize scale, bool laidOutAlike);

  void touch(Interval bytes) override;
  void touch(const KnownDescriptor& descriptor) override;
  // For the sets that one batch binds.
  void update(const MirrorSource& from, std::vector<Set> sets);

 private:
  // A set so large that only what has changed is written again.
  struct LargeSet {
    Set set;
    VkDeviceSize size;
    DescriptorPlaces places;
  };

  void update(const MirrorSource& from, const Set& set, VkDeviceSize size);
  DescriptorPlaces& placesOfLarge(const Set& set, VkDeviceSize size);

  VkDeviceSize scale_;
  bool laidOutAlike_;              // so sets may overlap as they did
  std::list<LargeSet> largeSets_;  // the latest first
};

}  // namespace pushtrace::replay::pixels
