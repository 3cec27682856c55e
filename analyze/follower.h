// Analyzes a trace while it grows.
#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>

#include "analyze/analyze.h"

namespace pushtrace::analyze {

class Follower {
 public:
  using Clock = std::chrono::steady_clock;
  // All origins so far, or null if there is nothing new.
  using FetchOrigins = std::function<const proto::Origins*()>;

  // Throws Error, like step(), for what would stop analyze().
  Follower(const std::filesystem::path& trace, const Options& options, FetchOrigins fetchOrigins);
  ~Follower();

  // Reads on for a moment. Now and then, if it has read anything, it returns the report so far.
  std::optional<Report> step();

  // It knows of bytes that it has not read.
  [[nodiscard]] bool busy() const;
  // Those may have been in the file for so long.
  [[nodiscard]] Clock::duration lag() const;
  // Since the file last grew.
  [[nodiscard]] Clock::duration quiet() const;
  // It has read the End, and reported on all before it.
  [[nodiscard]] bool ended() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pushtrace::analyze
