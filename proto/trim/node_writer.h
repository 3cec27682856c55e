// Writes nodes as a light trace. What lies between them becomes a ptSkip, so that all keep their numbers.
#pragma once

#include <set>
#include <string>

#include "proto/trace/origins.h"
#include "proto/trace/writer.h"
#include "proto/trim/graph.h"

namespace pushtrace::proto::trim {

class NodeWriter {
 public:
  // Replaces the file.
  explicit NodeWriter(const std::string& path);

  // In the order of their indices.
  void write(const Node& node);
  // Stands for commands of a recording that are left out.
  void skip(uint64_t commandBuffer, const Work& work);

  // Without a call of end(), the trace reads as cut short.
  void flush();
  void end(const Origins& origins);

  // Of what is written. The draws include those that skip() stands for.
  [[nodiscard]] const Totals& totals() const { return totals_; }

 private:
  void catchUp(const Numbers& numbers);
  Buffer& commandsOf(uint64_t commandBuffer);
  Buffer& records();

  TraceWriter writer_;
  Numbers numbers_;
  Totals totals_;
  uint64_t tickets_ = 0;
  uint64_t commandBuffer_ = 0;
  Buffer commands_;
  Buffer records_;
};

// Only these sites, with their frames and types.
Origins originsOf(const std::set<uint32_t>& sites, const Origins& all);

}  // namespace pushtrace::proto::trim
