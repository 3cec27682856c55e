// Keeps only a part of a running capture: its last seconds, or some frames.
//
// The layer writes the trace in pieces. Here, outside the game, each piece that is old enough is read for the objects
// and recordings that later ones may need, and removed. In the end those and the pieces that are left become the trace.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "capture/launch/launcher.h"

namespace pushtrace::capture {

class TraceWindow {
 public:
  // For the layer. 0 if the options keep everything.
  static uint64_t pieceSeconds(const LaunchOptions& options);

  TraceWindow(const std::string& trace, const LaunchOptions& options);
  ~TraceWindow();  // removes the pieces

  // Takes in one piece, and says whether there was one to take. What goes wrong is kept for finish().
  bool advance();
  // Once the program has ended. Throws Error, and then the trace is left with nothing in it.
  void finish();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pushtrace::capture
