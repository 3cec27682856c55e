// Gathers changed bytes of one allocation into ptWriteMemory records.
#pragma once

#include <functional>
#include <vector>

#include "common/intervals.h"
#include "proto/calls.h"
#include "proto/wire/buffer.h"

namespace pushtrace::capture {

class WriteRuns {
 public:
  // Gets all but the device and the memory filled in.
  using Sink = std::function<void(proto::args::WriteMemory)>;

  // Bytes are taken from the shadow, not from the mapping: a racing write must not be in one and miss the other.
  WriteRuns(const uint8_t* shadow, const Sink& sink) : shadow_(shadow), sink_(sink) {}

  void add(Interval run);
  void flush();

 private:
  const uint8_t* shadow_;
  const Sink& sink_;
  Interval span_;  // from the first run to the last
  std::vector<uint32_t> gaps_;
  std::vector<uint32_t> lengths_;
  proto::Buffer data_;
};

}  // namespace pushtrace::capture
