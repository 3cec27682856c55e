// Streams the records of a trace file, in constant memory.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "proto/trace/call_cursor.h"

namespace pushtrace::proto {

// Batches, patches and the start and finish of a call are already put together. The bytes last until the next record.
struct Record {
  enum class Kind : uint8_t {
    kCall,
    // The next part of a command buffer's recording. One starts with vkBeginCommandBuffer, ends with
    // vkEndCommandBuffer and may come in any number of parts. Its handles mean what they mean at this record.
    kCommands,
  };

  Kind kind = Kind::kCall;
  uint64_t index = 0;  // counted from 0, as `dump` prints it
  Call call{};
  bool unfinished = false;  // the program ended inside this call, so it has no outputs and no result
  uint32_t site = 0;        // of a call that creates a layout, shader or pipeline: see origins.h
  uint64_t commandBuffer = 0;
  ByteSpan commands;     // read with CallCursor
  bool lasting = false;  // `commands` stays as it is until kDeltaWindow more bytes of commands have come
};

class TraceReader {
 public:
  // Throws Error for a missing, empty, foreign or newer-format file.
  explicit TraceReader(const std::filesystem::path& path);
  // For a trace that is still being written, whose bytes come from `growing`. Until ended(), a null from next() only
  // means that there is no more for now.
  TraceReader(const std::filesystem::path& path, std::function<size_t(uint64_t offset, std::span<uint8_t> to)> growing);
  ~TraceReader();

  // Null at the end. A file that is cut short just ends, with a warning; damage throws Error.
  const Record* next();

  [[nodiscard]] bool ended() const;
  [[nodiscard]] uint32_t formatVersion() const;
  [[nodiscard]] bool full() const;  // captured with --full
  [[nodiscard]] double progress() const;
  // What the user must be told. Complete once next() has returned null.
  [[nodiscard]] const std::vector<std::string>& warnings() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace pushtrace::proto
