#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "tests/discrete_layer/layer.h"
#include "tests/discrete_layer/pages.h"

namespace discrete {
namespace {

std::byte* mapAt(uint64_t address, size_t size, int flags) {
  void* pages = mmap(reinterpret_cast<void*>(address), size, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE | flags, -1, 0);
  return pages == MAP_FAILED ? nullptr : static_cast<std::byte*>(pages);
}

std::byte* mapFirstFree(uint64_t first, uint64_t end, size_t size) {
  constexpr uint64_t kStep = 0x10000;
  for (uint64_t address = first; address + size <= end; address += kStep) {
    if (std::byte* pages = mapAt(address, size, MAP_FIXED_NOREPLACE)) return pages;
  }
  return nullptr;
}

}  // namespace

std::byte* allocatePages(size_t size) {
  constexpr uint64_t kFirstSmallAddress = 0xb7d0000;
  return switchedOn("small-addresses") ? mapFirstFree(kFirstSmallAddress, UINT32_MAX, size) : mapAt(0, size, 0);
}

std::byte* allocateLastingPages(size_t size, uint64_t address) {
  constexpr uint64_t kFirst = uint64_t{1} << 45U;
  return address != 0 ? mapAt(address, size, MAP_FIXED_NOREPLACE) : mapFirstFree(kFirst, kFirst + 2 * kHeapSize, size);
}

// The place is claimed with mmap() first, which tells a sanitizer that the range has a new owner.
std::byte* mapAgain(std::byte* pages, size_t size, void* place) {
  if (!place) place = mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  void* mapping = mremap(pages, 0, size, MREMAP_MAYMOVE | MREMAP_FIXED, place);
  require(mapping != MAP_FAILED, "memory cannot be mapped there");
  return static_cast<std::byte*>(mapping);
}

void unmapPages(std::byte* mapping, size_t size, bool reserve) {
  const bool done = reserve ? mmap(mapping, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == mapping
                            : munmap(mapping, size) == 0;
  require(done, "memory cannot be unmapped");
}

// A page is in the page table once it is touched. Taking it out of a shared mapping leaves its contents alone.
size_t takeTouchedBytes(std::byte* mapping, size_t size) {
  std::vector<uint64_t> entries(size / kPageSize);
  const auto bytes = static_cast<ssize_t>(entries.size() * sizeof(uint64_t));
  const auto offset = static_cast<off_t>(reinterpret_cast<uintptr_t>(mapping) / kPageSize * sizeof(uint64_t));
  const int pageMap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
  require(pread(pageMap, entries.data(), bytes, offset) == bytes, "the page table cannot be read");
  close(pageMap);
  madvise(mapping, size, MADV_DONTNEED);
  return kPageSize * std::ranges::count_if(entries, [](uint64_t entry) { return entry >> 63U != 0; });
}

}  // namespace discrete
