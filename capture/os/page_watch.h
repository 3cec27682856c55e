// Asks the kernel which pages of a range were written, with no signal handler.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "common/intervals.h"

namespace pushtrace::capture::os {

class PageWatch {
 public:
  // Writes through another mapping of the same pages would go unseen, so whoever cannot rule them out asks for
  // kPrivate.
  enum class Backing : uint8_t { kAnyOrdinary, kPrivate };

  // Null where the kernel cannot do it (before Linux 6.7, or forbidden), the range is a device's own memory, or
  // another watch has it.
  static std::unique_ptr<PageWatch> start(const uint8_t* first, size_t size, Backing backing = Backing::kAnyOrdinary);

  // Asks for huge pages in ordinary memory. Looking at one costs what looking at a small one does.
  static void prepare(const uint8_t* first, size_t size);

  // What the first write to a watched page costs, measured once: it differs fifty-fold between machines.
  static std::chrono::nanoseconds faultTime();
  // The page faults of all the process's threads so far. Each page that takeWritten() counts has caused one.
  static uint64_t faultCount();

  PageWatch(const PageWatch&) = delete;
  PageWatch& operator=(const PageWatch&) = delete;
  ~PageWatch();

  struct Written {
    std::vector<Interval> bytes;  // as offsets from `first`
    uint64_t pages = 0;           // without those that another watch has yet to hear of
  };

  // Adds what was written in the pages of `part` since they were last taken. False if the kernel fails to say.
  [[nodiscard]] bool takeWritten(Interval part, Written& written);

 private:
  struct Kernel;

  PageWatch(std::shared_ptr<Kernel> kernel, Interval bytes, Interval pages)
      : kernel_(std::move(kernel)), bytes_(bytes), pages_(pages) {}

  [[nodiscard]] std::array<uint64_t, 2> endPages() const;

  std::shared_ptr<Kernel> kernel_;
  Interval bytes_;  // as addresses, like the next
  Interval pages_;
  bool registered_ = false;
};

}  // namespace pushtrace::capture::os
