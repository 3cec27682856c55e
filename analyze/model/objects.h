// What a trace's handles stand for. The Model owns all of these, and they stay where they are until it dies.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <string>
#include <vector>

#include "common/intervals.h"
#include "common/spirv/reflection.h"
#include "common/stages.h"

namespace pushtrace::analyze {

struct Device {
  std::string name;
  uint32_t apiVersion = 0;
  uint32_t requestedApiVersion = VK_API_VERSION_1_0;  // by the program
  uint32_t driverVersion = 0;
  uint32_t vendorId = 0;
  uint64_t pushLimit = UINT32_MAX;  // maxPushConstantsSize; this value if the trace does not describe the device
  bool maintenance4 = false;
  bool inheritsState = false;  // VK_NV_command_buffer_inheritance
  std::vector<std::string> extensions;
  std::string unseenWriter;  // something enabled that writes push constants without leaving a record
};

struct Range {
  VkShaderStageFlags stages = 0;
  uint32_t offset = 0;
  uint32_t size = 0;

  [[nodiscard]] Interval bytes() const { return {offset, uint64_t{offset} + size}; }
  [[nodiscard]] bool wellFormed() const { return size != 0 && (offset | size) % 4 == 0 && isValidStageMask(stages); }
  auto operator<=>(const Range&) const = default;
};

// A set of ranges. A device has one Layout for each distinct set, so equal pointers mean "compatible".
struct Layout {
  const Device* device = nullptr;
  std::vector<Range> ranges;  // by offset
  std::string name;           // the first debug name that any such layout got
  uint64_t frame = 0;         // in which it was first created
  uint64_t creations = 0;
  bool wellFormed = true;            // every range is, and no stage has two; the device's limit plays no part
  VkShaderStageFlags badStages = 0;  // that have a malformed range, or two; all of them if a mask is invalid
  uint64_t end = 0;                  // of the range that ends last

  [[nodiscard]] bool valid() const { return wellFormed && end <= device->pushLimit; }
  [[nodiscard]] ByteSet bytesOf(VkShaderStageFlags some) const;  // of the ranges that name any of them
  // The stages whose ranges hold all of the bytes, and those whose ranges hold any.
  [[nodiscard]] VkShaderStageFlags stagesHolding(Interval bytes) const;
  [[nodiscard]] VkShaderStageFlags stagesTouching(Interval bytes) const;
  // Those stages, and all that are in a range with one of them.
  [[nodiscard]] VkShaderStageFlags stagesSharingRanges(VkShaderStageFlags some) const;
  [[nodiscard]] std::string text() const;  // "{vertex 0..64, fragment 64..80}"
};

// The first rule that a push breaks.
enum class PushFault : uint8_t {
  kNone,
  kNoLayout,
  kBadLayout,  // it concerns a bad range, so nothing can be said about the push itself
  kPastLimit,
  kMalformed,  // its offset, size or mask
  kOutsideRange,
  kMissingStage,
  kNoValues,
};

// A push without its values. Equal calls share one PushCall.
struct PushCall {
  enum class Source : uint8_t { kPushConstants, kPushConstants2, kGeneratedCommands };

  const Device* device = nullptr;
  const Layout* layout = nullptr;  // null if the handle was null or unknown
  Range range;
  Source source = Source::kPushConstants;
  bool hasValues = true;  // false: the bytes are set, but the trace cannot know to what

  PushFault fault = PushFault::kNone;
  // An invalid push counts as written for the stages that it should have named, too.
  VkShaderStageFlags writtenStages = 0;
  Interval writtenBytes;  // those below kSimulatedBytes
  uint32_t index = 0;     // in Model::pushCalls()
  uint64_t frame = 0;     // in which it was first recorded
  uint64_t recordings = 0;

  // Whether the captured device had to accept it.
  [[nodiscard]] bool valid() const { return fault == PushFault::kNone && layout->valid(); }
};

struct Shader {
  VkShaderStageFlags stage = 0;            // one of kSimulatedStages
  const Reflection* reflection = nullptr;  // never null
  const Layout* layout = nullptr;          // the pipeline's, or the shader object's own; null if unknown
  // The bytes that draws are judged by: those of the stage's range that it may read. All of the range if the
  // reflection is not known.
  ByteSet reads;
  std::string name;       // of its module or shader object
  bool fromPart = false;  // it came with a library or shader object that has the same layout
};

// A module that is no SPIR-V, and that no pipeline used.
struct BrokenModule {
  std::string name;
  std::string problem;
  uint64_t frame = 0;
};

// Whatever a draw runs.
struct Pipeline {
  enum class Kind : uint8_t {
    kPipeline,
    kLibrary,
    kShaderObject,  // holds one shader
    kShaderSet,     // the graphics shader objects that were bound at some draw
  };

  Kind kind = Kind::kPipeline;
  BindPoint bindPoint = BindPoint::kGraphics;
  const Device* device = nullptr;
  const Layout* layout = nullptr;  // null if unknown; of a shader set: that of its first shader
  bool independentSets = false;
  bool discardsPrimitives = false;  // always, so its fragment shader never runs
  // Those of its libraries too, in stage order. Only ray tracing has several for a stage.
  std::vector<Shader> shaders;
  std::vector<const Shader*> readers;  // those that read anything, without ones that read just like another
  std::vector<const Pipeline*> parts;  // its libraries, or a set's shader objects
  VkShaderStageFlags stages = 0;
  uint64_t bytesRead = 0;  // by all its shaders together
  uint32_t index = 0;      // in Model::pipelines()
  uint64_t frame = 0;      // in which it was created
  std::string name;        // its debug name

  [[nodiscard]] std::string title() const;  // `pipeline "tonemap"`, `pipeline 3`
};

}  // namespace pushtrace::analyze
