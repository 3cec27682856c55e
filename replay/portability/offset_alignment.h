// Descriptor offsets that the replay device's alignment does not allow.
//
// Such a buffer is made larger and holds its bytes again for each misalignment, shifted so that those offsets fall on
// the alignment. With an alignment of 256 and offsets 16 and 80:
//
//   0                  stride + 240            2 * stride + 176
//   | the buffer ...   | the buffer ...        | the buffer ...
//
// Host writes and transfers go to every copy. A shader would write only one, so its buffers cannot be adapted.
#pragma once

#include <unordered_set>

#include "replay/portability/device_support.h"

namespace pushtrace::replay::pixels {

struct ShiftedCopies {
  ShiftedCopies(VkDeviceSize bufferSize, VkDeviceSize alignment, const std::set<VkDeviceSize>& remainders);

  // Where the byte at `offset` is to be found at an aligned offset, if it has such a copy; else `offset`.
  [[nodiscard]] VkDeviceSize place(VkDeviceSize offset) const;

  VkDeviceSize alignment;
  VkDeviceSize totalSize;
  std::map<VkDeviceSize, VkDeviceSize> starts;  // of each copy, by the remainder that it serves; the original serves 0
};

class AlignmentPlan {
 public:
  // A descriptor or view of that type starts at `offset`.
  void noteOffset(const Buffer& buffer, VkDescriptorType type, VkDeviceSize offset, const DeviceSupport& support);
  void noteStorageUse(const Buffer& buffer, uint32_t binding);
  // By a command that is not repeated for each copy.
  void noteDeviceWrite(const Buffer& buffer);

  // `shaderWrites` is exact and slow, so it is asked only about a buffer at a binding number that some shader writes.
  using WriteTest = std::function<bool(uint64_t buffer)>;
  void finish(const DeviceSupport& support, const WriteTest& shaderWrites);

  [[nodiscard]] bool shiftsAny() const { return !shifts_.empty(); }
  // Null for a buffer that stays as it is.
  [[nodiscard]] const ShiftedCopies* copiesOf(const Buffer& buffer) const {
    const auto found = shifts_.find(buffer.serial);
    return found == shifts_.end() ? nullptr : &found->second;
  }

 private:
  struct Misaligned {
    std::string name;
    const char* limit;
    VkDeviceSize size;
    std::set<VkDeviceSize> remainders;
  };

  [[nodiscard]] bool isAtWritableBinding(uint64_t buffer, const DeviceSupport& support) const;

  std::map<uint64_t, Misaligned> misaligned_;
  std::set<std::pair<uint64_t, uint32_t>> storageUses_;
  std::unordered_set<uint64_t> written_;
  std::unordered_map<uint64_t, ShiftedCopies> shifts_;
};

}  // namespace pushtrace::replay::pixels
