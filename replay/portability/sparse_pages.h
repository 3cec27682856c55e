// A sparse buffer on a device that is not given its binds. The buffer is fully resident in host-visible memory, and
// a bind moves bytes: those of a page come from the captured allocation's shadow, and go back there when it leaves.
#pragma once

#include "replay/portability/host_shadow.h"

namespace pushtrace::replay::pixels {

class SparsePages {
 public:
  // `whole` is where the buffer lies.
  explicit SparsePages(std::shared_ptr<MappedRange> whole) : whole_(std::move(whole)) {}

  [[nodiscard]] MappedRange& whole() const { return *whole_; }

  // The bytes then read as zeros. For both of these the device must not be using them.
  void unbind(Interval bytes);
  // Only bytes that are unbound.
  void bind(Interval bytes, HostShadow& shadow, VkDeviceSize offset);

 private:
  std::shared_ptr<MappedRange> whole_;
  std::map<VkDeviceSize, std::unique_ptr<MappedRange>> runs_;  // by their offset in the buffer
};

}  // namespace pushtrace::replay::pixels
