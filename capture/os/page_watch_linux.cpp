// Asynchronous write protection: the kernel itself lifts it at a page's first write, and PAGEMAP_SCAN lists those pages
// and protects them again. The definitions are Linux 6.7's, which older systems' headers lack.
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdio>
#include <cstring>
#include <string_view>

#include "capture/os/page_watch.h"
#include "common/file.h"

namespace pushtrace::capture::os {
namespace {

constexpr int kUserModeOnly = 1;  // needs no privilege
constexpr uint64_t kProtectUnpopulated = 1U << 13U;
constexpr uint64_t kProtectAsync = 1U << 15U;
constexpr uint64_t kPageIsWritten = 1U << 1U;
constexpr uint64_t kScanProtectsAgain = 1U << 0U;
constexpr uint64_t kScanChecksAsync = 1U << 1U;

struct PageRegion {
  uint64_t start;
  uint64_t end;
  uint64_t categories;
};

struct ScanRequest {
  uint64_t size = sizeof(ScanRequest);
  uint64_t flags = kScanProtectsAgain | kScanChecksAsync;
  uint64_t start;
  uint64_t end;
  uint64_t walkEnd = 0;
  uint64_t regions;
  uint64_t regionCount;
  uint64_t maxPages = 0;
  uint64_t categoryInverted = 0;
  uint64_t categoryMask = kPageIsWritten;
  uint64_t categoryAnyOf = 0;
  uint64_t returnMask = kPageIsWritten;
};

constexpr unsigned long kPageMapScan = _IOWR('f', 16, ScanRequest);

// The scan passes over a device's own pages without a word, so only ordinary memory is watched.
bool isOrdinaryMemory(Interval range) {
  const std::unique_ptr<FILE, int (*)(FILE*)> maps(std::fopen("/proc/self/maps", "re"), std::fclose);
  std::array<char, 8192> line{};
  while (maps && std::fgets(line.data(), line.size(), maps.get()) != nullptr) {
    Interval area;
    int nameStart = 0;
    if (std::sscanf(line.data(), "%" SCNx64 "-%" SCNx64 " %*s %*s %*s %*s %n", &area.begin, &area.end, &nameStart) != 2)
      break;
    if (area.end <= range.begin) continue;
    const std::string_view name = &line[static_cast<size_t>(nameStart)];
    if (!name.empty() && !name.starts_with("[heap]") && !name.starts_with("/memfd:")) break;
    if (area.end >= range.end) return true;
  }
  return false;
}

}  // namespace

PageWatch::PageWatch(const uint8_t* first, size_t size) : first_(reinterpret_cast<uintptr_t>(first)), size_(size) {
  const auto page = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  pages_ = {(first_ + page - 1) / page * page, (first_ + size) / page * page};
}

std::unique_ptr<PageWatch> PageWatch::start(const uint8_t* first, size_t size) {
  std::unique_ptr<PageWatch> watch(new PageWatch(first, size));
  const Interval pages = watch->pages_;
  watch->faults_ = static_cast<int>(syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | kUserModeOnly));
  watch->pageMap_ = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
  uffdio_api api{UFFD_API, kProtectAsync | kProtectUnpopulated};
  uffdio_register registration{{pages.begin, pages.size()}, UFFDIO_REGISTER_MODE_WP};
  uffdio_writeprotect protection{registration.range, UFFDIO_WRITEPROTECT_MODE_WP};
  const bool started = pages.begin < pages.end && watch->faults_ >= 0 && watch->pageMap_ >= 0 &&
                       ioctl(watch->faults_, UFFDIO_API, &api) == 0 && isOrdinaryMemory(pages) &&
                       ioctl(watch->faults_, UFFDIO_REGISTER, &registration) == 0 &&
                       ioctl(watch->faults_, UFFDIO_WRITEPROTECT, &protection) == 0;
  return started ? std::move(watch) : nullptr;
}

std::chrono::nanoseconds PageWatch::faultTime() {
  static const std::chrono::nanoseconds kMeasured = [] {
    constexpr size_t kPages = 32;
    const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    const Mapping memory = Mapping::anonymous(kPages * page);
    std::memset(memory.data(), 1, kPages * page);
    const std::unique_ptr<PageWatch> watch = start(memory.data(), kPages * page);
    std::array<std::chrono::nanoseconds, kPages> times{};
    for (size_t i = 0; i < kPages; ++i) {
      const auto before = std::chrono::steady_clock::now();
      *static_cast<volatile uint8_t*>(memory.data() + i * page) = 2;
      times[i] = std::chrono::steady_clock::now() - before;
    }
    std::sort(times.begin(), times.end());
    return times[kPages / 2];
  }();
  return kMeasured;
}

PageWatch::~PageWatch() {
  for (const int descriptor : {faults_, pageMap_}) {
    if (descriptor >= 0) close(descriptor);
  }
}

std::optional<std::vector<Interval>> PageWatch::takeWritten() {
  std::vector<Interval> written = {{0, pages_.begin - first_}};
  std::array<PageRegion, 512> regions{};
  for (uint64_t at = pages_.begin; at < pages_.end;) {
    ScanRequest request{.start = at,
                        .end = pages_.end,
                        .regions = reinterpret_cast<uintptr_t>(regions.data()),
                        .regionCount = regions.size()};
    const int count = ioctl(pageMap_, kPageMapScan, &request);
    if (count < 0 || request.walkEnd <= at) return std::nullopt;
    for (size_t i = 0; i < static_cast<size_t>(count); ++i) {
      written.push_back({regions[i].start - first_, regions[i].end - first_});
    }
    at = request.walkEnd;
  }
  written.push_back({pages_.end - first_, size_});
  return written;
}

}  // namespace pushtrace::capture::os
