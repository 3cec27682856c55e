// Hints to the processor's caches. The place need not be inside any object.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace pushtrace {

inline constexpr size_t kCacheLine = 64;

[[gnu::always_inline]] inline void prefetch(const void* base, size_t offset) {
  __builtin_prefetch(std::bit_cast<const void*>(std::bit_cast<uintptr_t>(base) + offset));
}

// Takes the line away from any other core that has read it, which a store would have to wait for.
[[gnu::always_inline]] inline void prefetchToWrite(const void* base, size_t offset) {
  const auto* place = std::bit_cast<const char*>(std::bit_cast<uintptr_t>(base) + offset);
#ifdef __x86_64__  // the compiler would emit a plain prefetch, for the sake of processors from before 2006
  asm("prefetchw (%0)" : : "r"(place));
#else
  __builtin_prefetch(place, 1);
#endif
}

}  // namespace pushtrace
