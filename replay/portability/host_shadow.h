// A mapped allocation as the program saw it. The trace's writes go here, and on to whichever resources lie over them,
// wherever replay has placed those. A resource that is bound later starts with what the shadow holds.
#pragma once

#include <cstdlib>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "replay/portability/addresses.h"
#include "replay/portability/allocator.h"
#include "replay/portability/offset_alignment.h"
#include "replay/portability/row_pitch.h"

namespace pushtrace::replay::pixels {

class HostShadow;

// A range of a captured allocation and its place in the replay: one resource, or a group of aliases.
struct Window {
  Window() = default;
  Window(const Window&) = delete;
  Window& operator=(const Window&) = delete;
  ~Window();

  // For a range counted from the window's start. Pieces lie inside the placement.
  void forEachPiece(VkDeviceSize begin, VkDeviceSize bytes, const PieceVisitor& visit) const;

  VkDeviceSize offset = 0;
  VkDeviceSize size = 0;
  std::shared_ptr<Placement> placement;
  std::vector<PitchMapping> pitches;       // of a linear image that the devices lay out differently
  const ShiftedCopies* shifted = nullptr;  // of a buffer
  bool deviceWrites = true;
  std::shared_ptr<HostShadow> shadow;  // null if the host does not use the allocation
};

class HostShadow : public std::enable_shared_from_this<HostShadow> {
 public:
  // Throws Error if the host has not that much memory.
  HostShadow(VkDeviceSize size, const AddressMap& addresses);

  // Fills the window, which gets later writes too until it goes. What the device wrote then stays in the shadow.
  void attach(Window& window);
  void write(VkDeviceSize offset, std::span<const uint8_t> bytes);

  // A new buffer may have the captured address of an old one. The program's pointer to it is then the same as before,
  // so the trace holds no write, but the replay's pointer differs.
  void refreshAddresses();
  [[nodiscard]] bool holdsAddresses() const { return !pointers_.empty(); }

 private:
  friend struct Window;

  void detach(Window& window);
  void notePointers(VkDeviceSize& begin, VkDeviceSize& end);
  void forward(VkDeviceSize begin, VkDeviceSize end) const;
  void forwardTo(const Window& window, VkDeviceSize begin, VkDeviceSize end) const;
  [[nodiscard]] VkDeviceAddress wordAt(VkDeviceSize offset) const;

  VkDeviceSize size_;
  std::unique_ptr<uint8_t, void (*)(void*)> bytes_;  // calloc, so that untouched pages cost nothing
  const AddressMap& addresses_;
  std::map<VkDeviceSize, VkDeviceAddress> pointers_;  // the words taken for addresses, and what the windows hold there
  RangeIndex<Window*> windows_;
};

}  // namespace pushtrace::replay::pixels
