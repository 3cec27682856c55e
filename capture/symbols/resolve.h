// Turns what the layer saw into names, lines and types.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "proto/trace/origins.h"

namespace pushtrace::capture {

enum class DebugFiles : bool { kLocal, kAlsoDebuginfod };

// Adds the origins in TRACE.sites to the finished trace, and removes that file. Without one, or while the
// program still records, it does nothing. Returns warnings; the trace stays valid whatever goes wrong.
std::vector<std::string> resolveOrigins(const std::filesystem::path& trace, DebugFiles debugFiles);

// The origins of a program that is still running. A site is known before any call of it is in the trace.
class OriginsSoFar {
 public:
  OriginsSoFar(const std::filesystem::path& trace, DebugFiles debugFiles);
  ~OriginsSoFar();

  // All of them, or null if there is nothing new.
  const proto::Origins* update();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pushtrace::capture
