// Memory at an address of the caller's choice.
#pragma once

#include "common/file.h"
#include "common/intervals.h"

namespace pushtrace::replay::pixels {

// A multiple of any system's page size.
inline constexpr uint64_t kFixedPage = uint64_t{64} << 10U;

// Zeros that take up memory only once they are written. None if any of the addresses is in use or out of reach.
std::optional<Mapping> reservePages(Interval addresses);
// Makes bytes of such a mapping zero again, and gives their memory back.
void clearPages(Interval addresses);

}  // namespace pushtrace::replay::pixels
