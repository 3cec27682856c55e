// The pages behind an allocation. The driver imports one mapping of them and the host gets another, which to the kernel
// is no ordinary memory, just as a GPU's is not.
#pragma once

#include <cstddef>

namespace discrete {

inline constexpr size_t kPageSize = 4096;

// Zeroed; null if there is no room. With `small-addresses` they lie below 4 GiB. Lavapipe's addresses are its pointers.
std::byte* allocatePages(size_t size);
// In a range that nothing else uses, so that another process can have the same `address`. 0 takes any.
std::byte* allocateLastingPages(size_t size, uint64_t address);
// A second mapping of pages from allocatePages(), at `place` unless that is null.
std::byte* mapAgain(std::byte* pages, size_t size, void* place);
// `reserve` keeps the range from others.
void unmapPages(std::byte* mapping, size_t size, bool reserve = false);
// The bytes of a second mapping, in whole pages, that were read or written since the last call.
size_t takeTouchedBytes(std::byte* mapping, size_t size);

}  // namespace discrete
