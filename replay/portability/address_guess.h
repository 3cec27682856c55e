// Which bytes are taken for addresses although nothing says that they are.
//
// An 8-byte value that lies in a buffer's range is hardly anything else if it is large. A small one, such as 0xb7d0000,
// is also a texel or a constant followed by zero. So it counts only where the trace's shaders look for addresses.
#pragma once

#include "common/spirv/address_sources.h"
#include "replay/engine/scheduler.h"

namespace pushtrace::replay::pixels {

// Where the device, in any shader or command of a trace, may find an address that was not pushed.
struct AddressHolders {
  VkBufferUsageFlags2 buffers = 0;  // those with any of these usages
  bool constants = false;           // specialization constants

  void add(const spirv::AddressSources& sources);
  // A buffer that can only be copied from may pass its bytes on to any other.
  [[nodiscard]] bool mayReceive(const Buffer& buffer) const;
  [[nodiscard]] bool includes(const Buffer& buffer) const { return (buffer.usage & buffers) != 0; }
};

class AddressGuess {
 public:
  struct Place {
    const char* what;      // "pushes in"; may be empty
    const Object* object;  // null if no object is there yet
    uint64_t offset;
  };

  static constexpr bool isSmall(VkDeviceAddress address) { return address < VkDeviceAddress{1} << 40U; }

  AddressGuess() = default;  // takes everything, and tells nobody
  AddressGuess(Execution& execution, const AddressHolders& holders)
      : execution_(&execution), holders_(holders), mode_(execution.guessing) {}

  [[nodiscard]] const AddressHolders& holders() const { return holders_; }
  [[nodiscard]] bool isOff() const { return mode_ == Guessing::kNever; }
  [[nodiscard]] bool looksAtPlaces() const { return mode_ == Guessing::kAuto; }

  // For a value that would change if it were an address. `plausible`: the device may look for one at that place.
  [[nodiscard]] bool takes(VkDeviceAddress value, bool plausible) const {
    return mode_ == Guessing::kAlways || (mode_ == Guessing::kAuto && (plausible || !isSmall(value)));
  }
  // The same, and it tells the user.
  bool decide(VkDeviceAddress value, bool plausible, const Place& place) const;
  void report(VkDeviceAddress value, bool taken, const Place& place) const;

 private:
  Execution* execution_ = nullptr;
  AddressHolders holders_;
  Guessing mode_ = Guessing::kAlways;
  mutable bool reportedLookalike_ = false;
};

}  // namespace pushtrace::replay::pixels
