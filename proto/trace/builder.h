// Writes a trace from argument structs, with no layer and no driver.
#pragma once

#include <filesystem>

#include "proto/codec/flat.h"
#include "proto/trace/records.h"

namespace pushtrace::proto {

class TraceBuilder {
 public:
  explicit TraceBuilder(bool full = false) : full_(full) {}

  // A call or a fact, such as args::CreateDevice{...}, or the next command of `arguments.commandBuffer`.
  template <class Args>
  TraceBuilder& add(const Args& arguments) {
    const Scope scope{.light = !full_, .secondary = true};
    if constexpr (Args::kLevel == Level::kCommand) {
      switchRecording(handleValue(arguments.commandBuffer));
      if constexpr (Args::kFlat) {
        if (const FlatCommand command(arguments); command.fits()) {
          command.write(commands_.extend(command.size()).data());
          return *this;
        }
      }
      appendCommand(commands_, Args::kId, &arguments, scope);
    } else {
      appendCall(records(), Args::kId, &arguments, scope);
    }
    return *this;
  }

  // A call that the program died in.
  template <class Args>
  TraceBuilder& addUnfinished(const Args& arguments) {
    appendCallPart(records(), ++tickets_, Args::kId, &arguments, Scope{.light = !full_}, Part::kInputs);
    return *this;
  }

  // The elements of Trace.record so far, for appending others by hand.
  Buffer& records();

  // Replaces the file. Like the layer, it writes deltas and batches.
  void write(const std::filesystem::path& path);

 private:
  void switchRecording(uint64_t commandBuffer);

  bool full_;
  uint64_t tickets_ = 0;
  uint64_t commandBuffer_ = 0;
  Buffer commands_;
  Buffer records_;
};

}  // namespace pushtrace::proto
