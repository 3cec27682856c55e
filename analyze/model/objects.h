// What a trace's handles stand for. The Model owns all of these, and they stay where they are until it dies.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "analyze/model/device.h"
#include "common/intervals.h"
#include "common/spirv/reflection.h"
#include "common/stages.h"

namespace pushtrace::analyze {

// Bytes with offsets of their own: push constants or push data, in one bank of VK_NV_push_constant_bank.
struct Space {
  bool pushData = false;
  uint8_t nvBank = 0;  // below kMaxNvBanks

  static Space of(bool data, uint32_t bank) { return {data, static_cast<uint8_t>(std::min(bank, kMaxNvBanks - 1))}; }
  [[nodiscard]] size_t index() const { return 2 * nvBank + (pushData ? 1 : 0); }
  bool operator==(const Space&) const = default;
};

// The bank that a chained VkPushConstantBankInfoNV names, or 0.
uint32_t nvBankOf(const void* chain);

struct Range {
  VkShaderStageFlags stages = 0;
  uint32_t offset = 0;
  uint32_t size = 0;

  [[nodiscard]] Interval bytes() const { return {offset, uint64_t{offset} + size}; }
  [[nodiscard]] bool wellFormed() const { return size != 0 && (offset | size) % 4 == 0 && isValidStageMask(stages); }
  auto operator<=>(const Range&) const = default;
};

// A set of ranges. A device has one Layout for each distinct set, so equal pointers mean "compatible".
// Push data has no layout in Vulkan. Here it has one, whose single range gives every stage all that the device offers.
struct Layout {
  const Device* device = nullptr;
  std::vector<Range> ranges;  // by offset
  std::string name;           // the first debug name that any such layout got
  uint64_t frame = 0;         // in which it was first created
  uint64_t creations = 0;
  bool wellFormed = true;            // every range is, and no stage has two; the device's limit plays no part
  VkShaderStageFlags badStages = 0;  // that have a malformed range, or two; all of them if a mask is invalid
  uint64_t end = 0;                  // of the range that ends last
  uint64_t shaderObjects = 0;        // how many of the creations were those of shader objects
  bool pushData = false;
  uint32_t site = 0;  // of its first creation

  [[nodiscard]] uint64_t limit() const { return pushData ? device->pushDataLimit : device->pushLimit; }
  [[nodiscard]] bool valid() const { return wellFormed && end <= limit(); }
  [[nodiscard]] ByteSet bytesOf(VkShaderStageFlags some) const;  // of the ranges that name any of them
  // The stages whose ranges hold all of the bytes, and those whose ranges hold any.
  [[nodiscard]] VkShaderStageFlags stagesHolding(Interval bytes) const;
  [[nodiscard]] VkShaderStageFlags stagesTouching(Interval bytes) const;
  // Those stages, and all that are in a range with one of them.
  [[nodiscard]] VkShaderStageFlags stagesSharingRanges(VkShaderStageFlags some) const;
  [[nodiscard]] std::string text() const;  // "{vertex 0..64, fragment 64..80}", "{push data}"
};

// The first rule that a push breaks.
enum class PushFault : uint8_t {
  kNone,
  kNoLayout,
  kNullLayoutWithoutFeature,
  kNoSuchBank,
  kBadLayout,  // it concerns a bad range, so nothing can be said about the push itself
  kPastLimit,
  kMalformed,  // its offset, size or mask
  kOutsideRange,
  kMissingStage,
  kNoValues,
};

enum class PushSource : uint8_t { kPushConstants, kPushConstants2, kPushData, kTokenExt, kTokenNv };

// A push without its values.
struct PushArguments {
  const Device* device = nullptr;
  const Layout* layout = nullptr;  // null if the handle was null or unknown, and none was described in its place
  Range range;
  PushSource source = PushSource::kPushConstants;
  bool hasValues = true;  // false: the bytes are set, but the trace cannot know to what
  bool nullLayout = false;
  uint32_t nvBank = 0;

  [[nodiscard]] bool generated() const { return source >= PushSource::kTokenExt; }
  [[nodiscard]] const char* command() const;  // "vkCmdPushConstants"
  auto operator<=>(const PushArguments&) const = default;
};

// Pushes with equal arguments share one.
struct PushCall : PushArguments {
  PushFault fault = PushFault::kNone;
  // An invalid push counts as written for the stages that it should have named, too.
  VkShaderStageFlags writtenStages = 0;
  Space space;
  Interval writtenBytes;    // those below kSimulatedBytes
  uint32_t valueBytes = 0;  // their number, or 0 if it has no values
  uint32_t index = 0;       // in Model::pushCalls()
  uint64_t frame = 0;       // in which it was first recorded
  uint32_t site = 0;        // likewise
  uint64_t recordings = 0;  // counted only if it has a fault

  // Whether the captured device had to accept it.
  [[nodiscard]] bool valid() const { return fault == PushFault::kNone && layout->valid(); }
};

// Bytes of push data from which a descriptor-heap shader gets one of its bindings.
struct Mapping {
  uint32_t set = 0;
  uint32_t binding = 0;
  uint32_t nvBank = 0;
  Interval bytes;
  const char* field = "";  // that holds the offset: "pushAddressOffset"
  uint32_t alignment = 4;
  const char* alignmentVuid = "";
  const char* limitVuid = "";

  [[nodiscard]] std::string text() const;  // "set 0, binding 1"
};

// One Reflection::problem.
inline constexpr const char* kShaderWithoutCode =
    "it was given as a module identifier or a pipeline binary, without its code";

// What one stage of a pipeline takes from one Space.
struct Shader {
  VkShaderStageFlags stage = 0;            // one of kSimulatedStages
  const Reflection* reflection = nullptr;  // never null
  const Layout* layout = nullptr;          // the pipeline's, or the shader object's own; null if unknown
  // The bytes that draws are judged by: those of the stage's range that it may read. All of the range if the
  // reflection is not known.
  ByteSet reads;
  std::string name;       // of its module or shader object
  bool fromPart = false;  // it came with a library or shader object that has the same layout
  Space space;
  // The valid ones that it uses. Each is also a member of `reflection`, so rules treat it like a part of the block.
  std::span<const Mapping> mappings;
  std::span<const Mapping> invalidMappings;  // used or not

  // False if it may read pushed bytes, and the trace does not say which.
  [[nodiscard]] bool understood() const;
  [[nodiscard]] std::string bindingsAt(Interval bytes) const;  // that those bytes serve; empty if none
};

// A module that is no SPIR-V, and that no pipeline used.
struct BrokenModule {
  std::string name;
  std::string problem;
  uint64_t frame = 0;
  uint32_t site = 0;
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
  bool linkTimeOptimized = false;
  bool ownStages = false;           // it has shaders besides those of its libraries
  bool discardsPrimitives = false;  // always, so its fragment shader never runs
  // Those of its libraries too, in stage order. Only ray tracing and NV banks give a stage several.
  std::vector<Shader> shaders;
  std::vector<const Shader*> readers;  // those that read anything, without ones that read just like another
  std::vector<const Pipeline*> parts;  // its libraries, or a set's shader objects
  VkShaderStageFlags stages = 0;
  VkShaderStageFlags readingStages = 0;
  Space readSpace;
  Interval readSpan;       // around all that they read; empty unless they share one layout and one Space
  uint64_t usedSets = 0;   // bit N: some shader uses descriptor set N of `layout`
  uint64_t bytesRead = 0;  // by all its shaders together
  uint32_t index = 0;      // in Model::pipelines()
  uint64_t frame = 0;      // in which it was created
  uint32_t site = 0;       // likewise
  std::string name;        // its debug name
  uint64_t number = 0;     // in the order of creation

  // No layout suits shader objects whose ranges differ.
  [[nodiscard]] bool hasOneLayout() const;
  [[nodiscard]] std::string title() const;  // `pipeline "tonemap"`, `pipeline 3`
};

}  // namespace pushtrace::analyze
