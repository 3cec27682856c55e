// Asks the kernel which pages of a range were written, with no signal handler.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "common/intervals.h"

namespace pushtrace::capture::os {

class PageWatch {
 public:
  // Null where the kernel cannot do it (before Linux 6.7, or forbidden) or the range is a device's own memory.
  static std::unique_ptr<PageWatch> start(const uint8_t* first, size_t size);

  // What the first write to a watched page costs, measured once: it differs fifty-fold between machines.
  static std::chrono::nanoseconds faultTime();

  PageWatch(const PageWatch&) = delete;
  PageWatch& operator=(const PageWatch&) = delete;
  ~PageWatch();

  // What may have been written since the last call, as offsets from `first`. Empty if the kernel fails to say.
  std::optional<std::vector<Interval>> takeWritten();

 private:
  PageWatch(const uint8_t* first, size_t size);

  uint64_t first_;
  uint64_t size_;
  Interval pages_;  // the whole pages inside the range, as addresses; the ends share theirs with other data
  int faults_ = -1;
  int pageMap_ = -1;
};

}  // namespace pushtrace::capture::os
