// The objects and recordings of a trace, built record by record.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "analyze/model/recording.h"
#include "proto/trace/reader.h"

namespace pushtrace::analyze {

// What a trimmed trace leaves out. All of it keeps its numbers.
struct Skipped {
  IntervalSet frames;
  uint64_t draws = 0;
  uint64_t pushes = 0;
};

// What a trace says about itself.
struct TraceFacts {
  std::string program;
  std::string application;  // from VkApplicationInfo, like the engine
  std::string engine;
  std::string toolVersion;
  uint32_t processId = 0;
  uint32_t pointerBits = 0;
  std::vector<std::string> hidden;           // from the program, by full capture
  std::vector<std::string> omitted;          // used by the program, but not in the trace
  std::vector<std::string> unknownCommands;  // recorded by name alone, being newer than the layer
  std::string unfinishedCall;                // the call that the program ended in
  uint64_t missingRecordings = 0;            // submitted or executed command buffers that the trace does not hold
  uint64_t drawnFrames = 0;                  // one past the last frame with a draw
  Skipped skipped;
};

// Every function that takes a record or call throws Error past the limits in analyze/limits.h.
class Model {
 public:
  Model();
  ~Model();
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;

  // They come last in a trace, so whoever wants them fetches them first.
  void setOrigins(proto::Origins origins);
  void addOrigins(const proto::Origins& later);
  [[nodiscard]] const proto::Origins& origins() const;

  // Returns what the record submits, or null.
  const Submission* feed(const proto::Record& record);
  // If not, another thread may simulate earlier submissions, and call shaderSet(), while the record is fed.
  static bool mayChangeObjects(const proto::Record& record);

  // One command of a kCommands record, instead of feed() for the whole record. Returns the operations that it added.
  std::span<const Operation> feedCommand(uint64_t commandBuffer, const proto::Call& call);

  // The latest one, perhaps not yet ended; null if there is none.
  [[nodiscard]] const Recording* recording(uint64_t commandBuffer) const;

  // The pipeline of kind kShaderSet for these shader objects, in stage order.
  const Pipeline& shaderSet(std::span<const Pipeline* const> shaderObjects, uint64_t frame);

  [[nodiscard]] uint64_t frame() const;  // the number of presents so far
  // How many more operations were submitted than recorded.
  [[nodiscard]] uint64_t repeats() const;
  [[nodiscard]] const TraceFacts& facts() const;
  [[nodiscard]] const std::deque<Device>& devices() const;
  [[nodiscard]] const std::deque<Layout>& layouts() const;
  [[nodiscard]] const std::deque<Pipeline>& pipelines() const;
  [[nodiscard]] const std::deque<PushCall>& pushCalls() const;
  [[nodiscard]] std::vector<BrokenModule> brokenModules() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace pushtrace::analyze
