// The few words of a program's memory from which the launcher can tell what object a push came from.
#pragma once

#include "capture/os/stack.h"

namespace pushtrace::capture {

using Snapshot = std::map<uint64_t, std::string>;  // as Sighting::memory

// The frames, where their variables are. Of a large one, both ends.
Snapshot snapshotOfStack(std::span<const os::UnwoundFrame> frames);

// For data on the heap: adds the pointers that lead towards it from the frames and from `globals`. The layer knows no
// types, so it takes every word for a pointer that could be one, and keeps the chains that end closest below the data.
// It reads at most `mostReads` objects, with a system call for each.
void addPointersTo(uintptr_t data, std::span<const os::UnwoundFrame> frames, Interval globals, size_t mostReads,
                   Snapshot& snapshot);

}  // namespace pushtrace::capture
