// A sighting's return addresses, with what debug information says about each.
#pragma once

#include <deque>

#include "capture/symbols/debug_module.h"

namespace pushtrace::capture {

// A function that the compiler kept as one.
struct MachineFrame {
  DebugModule* module = nullptr;  // null for generated code
  const SeenFrame* seen = nullptr;
  uint64_t call = 0;  // inside the calling instruction, as the module's file counts
  std::vector<Die> scopes;
  Die callEntry;        // what an optimiser says about the call
  bool jumped = false;  // it ended with this call, and had left the stack by then
  bool isSure = false;
};

// A function of the source, which may have been inlined.
struct SourceFrame {
  size_t machineFrame = 0;
  std::vector<Die> scopes;  // the function, then its blocks; empty without debug information
  std::string function;
  SourceLine place;
};

std::vector<Die> callEntriesOf(const Die& function);
uint64_t addressOfCall(const Die& call);
Die calleeOf(const Die& call);  // missing for a call through a pointer

// Innermost first.
struct CallStack {
  const Sighting& sighting;
  std::vector<MachineFrame> machineFrames;
  std::vector<SourceFrame> frames;

  [[nodiscard]] const MachineFrame& machineFrameOf(const SourceFrame& frame) const {
    return machineFrames[frame.machineFrame];
  }
};

// Most stacks share most of their frames, so it looks each up once.
class StackReader {
 public:
  explicit StackReader(std::deque<DebugModule>& modules) : modules_(modules) {}

  CallStack read(const Sighting& sighting);

 private:
  using Call = std::pair<const DebugModule*, uint64_t>;

  std::deque<DebugModule>& modules_;
  // By a call, the function that it led to and whether that is a push: the frames that jumped, then its own.
  std::map<std::tuple<uint32_t, uint64_t, std::optional<std::string_view>, bool>, std::vector<MachineFrame>> steps_;
  std::map<Call, std::vector<SourceFrame>> sourceFrames_;
};

// Tells the functions that only pass a call on from the one whose line is worth naming.

// How many of the innermost frames are wrappers. At least one frame is left.
size_t countWrappers(const CallStack& stack);

}  // namespace pushtrace::capture
