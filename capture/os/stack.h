// The calling thread's stack, and the code and memory of the process around it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "capture/sightings.h"
#include "common/intervals.h"

namespace pushtrace::capture::os {

struct UnwoundFrame {
  uintptr_t returnAddress = 0;      // where this function goes on
  const uintptr_t* slot = nullptr;  // where the stack holds that address; null if it is elsewhere
  Interval extent;                  // on the stack; empty if the frame is the last that can be found
  Registers registers;
};

// The frames from the one whose stack pointer is `stackPointer` outwards.
std::vector<UnwoundFrame> unwind(uintptr_t stackPointer, size_t mostFrames);

// The sixth argument of a call as a register; nothing where it is passed on the stack.
Registers sixthArgument(uintptr_t value);

struct LoadedModule {
  SeenModule seen;
  Interval extent;
  Interval writable;  // its globals
  // A word of its build id, where another library loaded in its place would differ. Null if it cannot be unloaded.
  const uint32_t* identity = nullptr;
  bool isRuntime = false;  // the C library, where threads begin
};

std::optional<LoadedModule> moduleAt(uintptr_t address);

// Grows whenever a library is unloaded.
uint64_t unloadCount();

// Reads up to the first page that is not ordinary readable memory, and returns how far that is. It never faults.
size_t readOwnMemory(uintptr_t address, std::span<char> to);

}  // namespace pushtrace::capture::os
