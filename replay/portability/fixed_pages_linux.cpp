#include <sys/mman.h>

#include <cstring>

#include "replay/portability/fixed_pages.h"

namespace pushtrace::replay::pixels {

std::optional<Mapping> reservePages(Interval addresses) {
  if (addresses.begin < kFixedPage) return std::nullopt;  // null pointers must go on faulting
  void* wanted = reinterpret_cast<void*>(addresses.begin);
  void* pages = mmap(wanted, addresses.size(), PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
  if (pages == MAP_FAILED) return std::nullopt;
  Mapping mapping(pages, addresses.size());
  if (pages != wanted) return std::nullopt;  // an old kernel takes the address for a hint
  return mapping;
}

void clearPages(Interval addresses) {
  const Interval whole{alignUp(addresses.begin, kFixedPage), addresses.end / kFixedPage * kFixedPage};
  const bool dropped =
      !whole.empty() && madvise(reinterpret_cast<void*>(whole.begin), whole.size(), MADV_DONTNEED) == 0;
  for (const Interval& rest : IntervalSet(addresses) - (dropped ? whole : Interval{})) {
    std::memset(reinterpret_cast<void*>(rest.begin), 0, rest.size());
  }
}

}  // namespace pushtrace::replay::pixels
