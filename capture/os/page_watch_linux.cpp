// Asynchronous write protection: the kernel itself lifts it at a page's first write, and PAGEMAP_SCAN lists those pages
// and protects them again. The definitions are Linux 6.7's, which older systems' headers lack.
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdio>
#include <cstring>
#include <map>
#include <mutex>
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
bool isOrdinaryMemory(Interval range, PageWatch::Backing backing) {
  const std::unique_ptr<FILE, int (*)(FILE*)> maps(std::fopen("/proc/self/maps", "re"), std::fclose);
  std::array<char, 8192> line{};
  while (maps && std::fgets(line.data(), line.size(), maps.get()) != nullptr) {
    Interval area;
    int nameStart = 0;
    if (std::sscanf(line.data(), "%" SCNx64 "-%" SCNx64 " %*s %*s %*s %*s %n", &area.begin, &area.end, &nameStart) != 2)
      break;
    if (area.end <= range.begin) continue;
    const std::string_view name = &line[static_cast<size_t>(nameStart)];
    const bool sharedPages = backing == PageWatch::Backing::kAnyOrdinary && name.starts_with("/memfd:");
    if (!name.empty() && !name.starts_with("[heap]") && !sharedPages) break;
    if (area.end >= range.end) return true;
  }
  return false;
}

Interval addressesOf(const uint8_t* first, size_t size) {
  const auto begin = reinterpret_cast<uintptr_t>(first);
  return {begin, uint64_t{begin} + size};
}

uint64_t pageSize() {
  static const auto kSize = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
  return kSize;
}

Interval pagesAround(Interval bytes) { return {bytes.begin / pageSize() * pageSize(), alignUp(bytes.end, pageSize())}; }

}  // namespace

// All watches share two descriptors, however many mappings the program has.
struct PageWatch::Kernel {
  // A child of fork() gets its own, since the inherited descriptors stand for the parent's memory.
  static std::shared_ptr<Kernel> ofProcess() {
    static std::mutex mutex;
    static auto& latest = *new std::weak_ptr<Kernel>;  // a game's threads may outlive the destructors
    const std::lock_guard lock(mutex);
    std::shared_ptr<Kernel> kernel = latest.lock();
    if (!kernel || kernel->process != getpid()) latest = kernel = std::make_shared<Kernel>();
    return kernel;
  }

  Kernel() {
    uffdio_api api{UFFD_API, kProtectAsync | kProtectUnpopulated};
    works = faults >= 0 && pageMap >= 0 && ioctl(faults, UFFDIO_API, &api) == 0;
  }
  Kernel(const Kernel&) = delete;
  Kernel& operator=(const Kernel&) = delete;
  ~Kernel() {
    for (const int descriptor : {faults, pageMap}) {
      if (descriptor >= 0) close(descriptor);
    }
  }

  const pid_t process = getpid();
  const int faults = static_cast<int>(syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | kUserModeOnly));
  const int pageMap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
  bool works = false;
  std::mutex mutex;
  // Two watches of one page would take each other's news. Yet a range from a heap shares its end pages, with another
  // watch or with busy data. So once such a page is written it is left unprotected, and always counts as written.
  struct EndPage {
    unsigned watches = 0;
    bool givenUp = false;
  };
  std::map<uint64_t, EndPage> ends;  // by address
  IntervalSet inner;                 // all other watched pages
};

std::array<uint64_t, 2> PageWatch::endPages() const { return {pages_.begin, pages_.end - pageSize()}; }

std::unique_ptr<PageWatch> PageWatch::start(const uint8_t* first, size_t size, Backing backing) {
  const std::shared_ptr<Kernel> kernel = Kernel::ofProcess();
  const Interval bytes = addressesOf(first, size);
  const Interval pages = pagesAround(bytes);
  const Interval inner{pages.begin + pageSize(), pages.end - pageSize()};
  if (!kernel->works || inner.empty() || !isOrdinaryMemory(pages, backing)) return nullptr;
  std::unique_ptr<PageWatch> watch;  // it may go only once the lock is given back
  const std::lock_guard lock(kernel->mutex);
  const auto end = kernel->ends.lower_bound(inner.begin);
  if (kernel->inner.intersects(pages) || (end != kernel->ends.end() && inner.contains(end->first))) return nullptr;
  watch.reset(new PageWatch(kernel, bytes, pages));
  kernel->inner.add(inner);
  IntervalSet fresh = pages;  // protecting a neighbour's page again would wipe its news
  for (const uint64_t page : watch->endPages()) {
    if (++kernel->ends[page].watches > 1) fresh -= Interval{page, page + pageSize()};
  }
  uffdio_register registration{{pages.begin, pages.size()}, UFFDIO_REGISTER_MODE_WP};
  uffdio_writeprotect protection{{fresh.hull().begin, fresh.hull().size()}, UFFDIO_WRITEPROTECT_MODE_WP};
  watch->registered_ = ioctl(kernel->faults, UFFDIO_REGISTER, &registration) == 0;
  if (!watch->registered_ || ioctl(kernel->faults, UFFDIO_WRITEPROTECT, &protection) != 0) return nullptr;
  return watch;
}

void PageWatch::prepare(const uint8_t* first, size_t size) {
  const Interval pages = pagesAround(addressesOf(first, size));
  if (!isOrdinaryMemory(pages, Backing::kPrivate)) return;
  madvise(reinterpret_cast<void*>(static_cast<uintptr_t>(pages.begin)), static_cast<size_t>(pages.size()),
          MADV_HUGEPAGE);
}

uint64_t PageWatch::faultCount() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<uint64_t>(usage.ru_minflt) + static_cast<uint64_t>(usage.ru_majflt);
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
  if (kernel_->process != getpid()) return;
  const std::lock_guard lock(kernel_->mutex);
  IntervalSet own = pages_;
  for (const uint64_t page : endPages()) {
    if (--kernel_->ends[page].watches != 0) {
      own -= Interval{page, page + pageSize()};
    } else {
      kernel_->ends.erase(page);
    }
  }
  kernel_->inner -= pages_;
  uffdio_range range{own.hull().begin, own.hull().size()};
  if (registered_) ioctl(kernel_->faults, UFFDIO_UNREGISTER, &range);
}

bool PageWatch::takeWritten(Interval part, Written& written) {
  const auto add = [&](Interval addresses) {
    const Interval bytes = addresses & bytes_;
    written.bytes.push_back({bytes.begin - bytes_.begin, bytes.end - bytes_.begin});
  };
  std::array<PageRegion, 128> regions{};
  const std::lock_guard lock(kernel_->mutex);
  IntervalSet asked = pagesAround({bytes_.begin + part.begin, bytes_.begin + part.end}) & pages_;
  for (const uint64_t page : endPages()) {
    if (!kernel_->ends[page].givenUp) continue;
    add({page, page + pageSize()});
    asked -= Interval{page, page + pageSize()};
  }
  const Interval pages = asked.hull();
  for (uint64_t at = pages.begin; at < pages.end;) {
    ScanRequest request{.start = at,
                        .end = pages.end,
                        .regions = reinterpret_cast<uintptr_t>(regions.data()),
                        .regionCount = regions.size()};
    const int count = ioctl(kernel_->pageMap, kPageMapScan, &request);
    if (count < 0 || request.walkEnd <= at) return false;
    for (const PageRegion& region : std::span(regions).first(static_cast<size_t>(count))) {
      const Interval found{region.start, region.end};
      add(found);
      written.pages += found.size() / pageSize();
      for (const uint64_t page : endPages()) {
        Kernel::EndPage& end = kernel_->ends[page];
        const bool onlyOwn = end.watches == 1 && page >= bytes_.begin && page + pageSize() <= bytes_.end;
        if (!found.contains(page) || onlyOwn) continue;
        end.givenUp = true;
        --written.pages;
      }
    }
    at = request.walkEnd;
  }
  return true;
}

}  // namespace pushtrace::capture::os
