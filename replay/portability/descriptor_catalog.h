// Descriptors in memory are opaque, and differ by driver and by process. The catalog knows each one that the captured
// driver made by its bytes, and has the replay's descriptor of the same thing.
#pragma once

#include <set>
#include <unordered_map>

#include "common/intervals.h"
#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {

struct ReplayedDescriptor {
  VkDescriptorType type{};
  std::vector<uint8_t> bytes;
  uint64_t resource = 0;                         // the serial of its buffer or image, if it has one
  std::vector<std::shared_ptr<Object>> objects;  // the view and sampler that the bytes may refer to
  bool dead = false;                             // its resource is destroyed
};

struct KnownDescriptor {
  std::string captured;
  // A driver may give several types the same bytes. The latest comes last.
  std::vector<ReplayedDescriptor> meanings;

  [[nodiscard]] bool blank() const { return captured.find_first_not_of('\0') == std::string::npos; }
  // Other data is unlikely to equal it by chance.
  [[nodiscard]] bool distinctive() const;
};

struct FoundDescriptor {
  uint64_t offset;
  const KnownDescriptor* known;
  const ReplayedDescriptor* replayed;  // valid until the catalog next changes

  [[nodiscard]] Interval bytes() const { return {offset, offset + known->captured.size()}; }
};

class DescriptorCatalog {
 public:
  enum class Wanted : uint8_t { kAny, kSamplers, kResources, kDistinctive };

  struct Definition {
    const KnownDescriptor* known = nullptr;
    bool isNew = false;
    // The replay's bytes are not what they were: a new resource has taken an old one's place, say. The program's bytes
    // are the same, so the trace shows no write, and yet every copy has to be written again.
    bool changed = false;
    bool sharedByResources = false;  // the bytes also stand for another live resource, which the replay tells apart
    bool sharedByTypes = false;      // likewise for another type
  };

  Definition define(ByteSpan captured, ReplayedDescriptor replayed);
  void onDestroyed(uint64_t resource);

  [[nodiscard]] uint64_t longest() const { return sizes_.empty() ? 0 : *sizes_.begin(); }

  // The longest descriptor of that type with which `bytes` begin. Its offset is 0.
  [[nodiscard]] std::optional<FoundDescriptor> find(ByteSpan bytes, VkDescriptorType type) const;
  // Those that start within `starts` at a multiple of `step`, the longest first and without overlaps. Blank ones cannot
  // be told from unused memory, and are left out.
  [[nodiscard]] std::vector<FoundDescriptor> search(ByteSpan bytes, Interval starts, uint64_t step,
                                                    Wanted wanted) const;

 private:
  template <class Accepts>
  std::optional<FoundDescriptor> match(ByteSpan bytes, uint64_t offset, const Accepts& accepts) const;

  std::unordered_map<std::string_view, std::unique_ptr<KnownDescriptor>> known_;
  std::set<uint64_t, std::greater<>> sizes_;
  std::vector<bool> beginnings_;  // by a hash of the first eight bytes; it spares most other data a look-up
  std::unordered_map<uint64_t, std::vector<KnownDescriptor*>> byResource_;
};

// Where descriptors lie in one stretch of memory, and which of its bytes have to be looked at again.
class DescriptorPlaces {
 public:
  void touch(Interval bytes);
  void touch(const KnownDescriptor& descriptor);
  IntervalSet takeTouched() { return IntervalSet::unionOf(std::exchange(touched_, {})); }

  // A write holds only the bytes that changed. This gives where a search for the descriptors that they are part of has
  // to begin and end, so that it stays in step with their neighbours.
  [[nodiscard]] Interval widen(Interval changed, uint64_t longest) const;
  // `found` takes the place of all that overlaps it or `bytes`.
  void assign(Interval bytes, std::span<const FoundDescriptor> found);

 private:
  using ByOffset = std::map<uint64_t, const KnownDescriptor*>;

  [[nodiscard]] ByOffset::const_iterator firstEndingAfter(uint64_t offset) const;
  void erase(Interval bytes);

  std::vector<Interval> touched_;
  ByOffset byOffset_;  // none overlaps another
  std::set<std::pair<const KnownDescriptor*, uint64_t>> byDescriptor_;
};

}  // namespace pushtrace::replay::pixels
