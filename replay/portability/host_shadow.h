// A mapped allocation as the program saw it. The trace's writes go here, and on to whichever resources lie over them,
// wherever replay has placed those. A resource that is bound later starts with what the shadow holds.
#pragma once

#include "replay/portability/addresses.h"
#include "replay/portability/allocator.h"
#include "replay/portability/offset_alignment.h"
#include "replay/portability/replaced_bytes.h"

namespace pushtrace::replay::pixels {

class HostShadow;

// `size` bytes at `captured` belong at `replayed`. Both count from the start of the resource.
using PieceVisitor = std::function<void(VkDeviceSize captured, VkDeviceSize replayed, VkDeviceSize size)>;

// One subresource of a linear image. Each device pads rows and slices in its own way, so host bytes move row by row.
struct PitchMapping {
  VkSubresourceLayout captured;
  VkSubresourceLayout replayed;
  bool sliced;  // the image is 3D; otherwise depthPitch means nothing

  [[nodiscard]] bool identical() const;
  // Visits the parts of a captured range that hold texels. No row is longer than the smaller pitch, so the format
  // need not be known.
  void forEachPiece(VkDeviceSize begin, VkDeviceSize size, const PieceVisitor& visit) const;
};

// A range of a captured allocation and its place in the replay: one resource, or a group of aliases.
struct MappedRange {
  MappedRange() = default;
  MappedRange(const MappedRange&) = delete;
  MappedRange& operator=(const MappedRange&) = delete;
  ~MappedRange();

  // For a range counted from the mapped range's start. Pieces lie inside the suballocation.
  void forEachPiece(VkDeviceSize begin, VkDeviceSize bytes, const PieceVisitor& visit) const;

  VkDeviceSize offset = 0;
  VkDeviceSize size = 0;
  std::shared_ptr<Suballocation> suballocation;
  std::vector<PitchMapping> pitches;       // of a linear image that the devices lay out differently
  const ShiftedCopies* shifted = nullptr;  // of a buffer
  bool deviceWrites = true;
  std::shared_ptr<HostShadow> shadow;  // null if the host does not use the allocation
};

class HostShadow : public std::enable_shared_from_this<HostShadow> {
 public:
  // Throws Error if the host has not that much memory.
  HostShadow(VkDeviceSize size, const AddressMap& addresses);

  // Fills the mapped range, which gets later writes too until it goes. What the device wrote then stays in the shadow.
  void attach(MappedRange& range);
  void write(VkDeviceSize offset, std::span<const uint8_t> bytes);

  [[nodiscard]] std::span<const uint8_t> bytes() const { return {bytes_.get(), size_}; }
  // Has the device see these in place of the program's bytes, until the host writes to any of those.
  void replace(VkDeviceSize offset, std::span<const uint8_t> bytes);
  std::function<void(VkDeviceSize offset, std::span<const uint8_t> bytes)> beforeWrite;  // may be empty

  // A new buffer may have the captured address of an old one. The program's pointer to it is then the same as before,
  // so the trace holds no write, but the replay's pointer differs.
  void refreshAddresses();

  // These say where the device may look for addresses: see address_guess.h. An upload overrules the buffers' usage
  // until the host writes those bytes again.
  void addBuffer(Buffer& buffer);
  void removeBuffer(const Resource& buffer) { buffers_.remove(buffer.offset, {buffer.serial}); }
  void noteUpload(Interval bytes, bool plausible);

 private:
  friend struct MappedRange;

  // A word that is or was in a buffer's address range.
  struct Pointer {
    VkDeviceAddress held;  // by the mapped ranges
    std::optional<bool> plausible;
  };

  struct BoundBuffer {
    uint64_t serial;
    std::weak_ptr<const Buffer> buffer;

    bool operator==(const BoundBuffer& other) const { return serial == other.serial; }
  };

  void detach(MappedRange& range);
  void notePointers(VkDeviceSize& begin, VkDeviceSize& end);
  [[nodiscard]] VkDeviceAddress judge(VkDeviceSize offset, const Pointer& pointer) const;
  void judgeAgain(Interval bytes, std::optional<bool> plausible = std::nullopt);
  void forward(VkDeviceSize begin, VkDeviceSize end) const;
  void forwardTo(const MappedRange& range, VkDeviceSize begin, VkDeviceSize end) const;
  [[nodiscard]] VkDeviceAddress wordAt(VkDeviceSize offset) const;

  VkDeviceSize size_;
  std::unique_ptr<uint8_t, void (*)(void*)> bytes_;  // calloc, so that untouched pages cost nothing
  const AddressMap& addresses_;
  std::map<VkDeviceSize, Pointer> pointers_;
  IntervalMap<BoundBuffer> buffers_;
  ReplacedBytes replaced_;
  IntervalMap<MappedRange*> mappedRanges_;
};

}  // namespace pushtrace::replay::pixels
