// The stand-in for a pipeline or shader object: the same ranges and stages, with shaders that write out what they get.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "analyze/model/objects.h"
#include "replay/probe/capabilities.h"
#include "replay/probe/skips.h"

namespace pushtrace::replay::probing {

// Each draw writes to a slot of its own, which holds an area for each stage:
//   | kRanMark | push-constant word 0 | word 1 | ... up to the end of the last range, or of the push data |
inline constexpr uint32_t kRanMark = 0x600DF00D;
inline constexpr uint32_t kAreasPerSlot = 5;
inline constexpr uint32_t kWordBytes = 4;

struct StandIn {
  VkShaderStageFlags stage = 0;
  uint32_t area = 0;              // where its area starts in the slot
  std::vector<uint32_t> offsets;  // of the words that it writes out: those that the original may read

  auto operator<=>(const StandIn&) const = default;  // NOLINT(modernize-use-nullptr): its 0 is no pointer
};

struct Program {
  const analyze::Layout* layout = nullptr;
  uint32_t areaBytes = 0;
  std::vector<StandIn> shaders;
  bool shaderObject = false;
  // What only a draw tells: for a pipeline that it has a view mask, for a mesh shader object that a task shader leads.
  bool variant = false;
  // A driver may ignore the bind of what is bound already. So where two originals in a row have one stand-in, the
  // second gets its twin.
  bool twin = false;

  [[nodiscard]] VkShaderStageFlags stages() const;
  [[nodiscard]] uint32_t slotBytes() const;          // 0 if no shader writes anything
  auto operator<=>(const Program&) const = default;  // NOLINT(modernize-use-nullptr): its 0 is no pointer
};

// Many pipelines share one Program, since compiling is most of what a probe costs.
class Programs {
 public:
  struct Choice {
    const Program* program = nullptr;
    Skip whyNot;  // if there is no program
  };

  explicit Programs(const Capabilities& device) : device_(device) {}

  // `original` is null for an unknown handle.
  Choice choose(const analyze::Pipeline* original);
  const Program* vary(const Program* program, bool variant, bool twin);
  // `dataEnd` is how much of the push data is needed, which has no range to say so.
  [[nodiscard]] std::optional<Skip> objectTo(const analyze::Layout* layout, uint64_t dataEnd) const;

 private:
  Choice build(const analyze::Pipeline& original);
  [[nodiscard]] VkShaderStageFlags runnableStages(const analyze::Pipeline& original) const;

  const Capabilities& device_;
  std::set<Program> programs_;
  std::unordered_map<const analyze::Pipeline*, Choice> choices_;
};

// Copies its words to the storage buffer at set 0, binding 0. A stage before the rasterizer also puts out one triangle
// over the whole viewport without taking any input, so that the stand-ins fit together in every combination.
std::vector<uint32_t> shaderCode(const StandIn& shader);

}  // namespace pushtrace::replay::probing
