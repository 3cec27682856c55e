// Some whole primary command buffers, as the device is to get them, and what their shaders should see.
// The planner writes a script without calling Vulkan; the runner plays it without judging it.
#pragma once

#include <cstdint>
#include <span>
#include <variant>
#include <vector>

#include "replay/probe/probe.h"
#include "replay/probe/program.h"

namespace pushtrace::replay::probing {

namespace step {

// Starts a command buffer: a secondary if another is open, which executes it at the matching Leave.
struct Enter {
  bool continuesPass = false;
  bool multiview = false;
};
struct Leave {};
struct BeginPass {
  bool multiview = false;
  bool forSecondaries = false;
};
struct EndPass {};
struct Push {
  const analyze::PushCall* call = nullptr;
  uint32_t values = 0;  // where they start in Script::values
};
struct Bind {
  const Program* program = nullptr;
};
struct UnbindShader {
  VkShaderStageFlags stage = 0;
};
struct Draw {
  const analyze::Layout* layout = nullptr;  // null if no shader writes anything
  uint32_t slot = 0;                        // where it starts in the results
  VkShaderStageFlags stages = 0;
};

}  // namespace step

using Step = std::variant<step::Enter, step::Leave, step::BeginPass, step::EndPass, step::Push, step::Bind,
                          step::UnbindShader, step::Draw>;

struct ExpectedWord {
  uint32_t offset = 0;
  uint32_t value = 0;
  uint32_t rival = 0;  // one past the index of the push call whose other value a shared bank holds; else 0
};

// One stage of one draw.
struct Expectation {
  uint64_t draw = 0;
  uint64_t frame = 0;
  const analyze::Pipeline* pipeline = nullptr;
  const analyze::Shader* shader = nullptr;
  uint32_t area = 0;       // where it starts in the results
  uint32_t firstWord = 0;  // in Script::words
  uint32_t wordCount = 0;
  bool suspect = false;  // a rule may have something to say about the draw
};

struct Script {
  std::vector<Step> steps;
  std::vector<uint8_t> values;
  std::vector<Expectation> expectations;
  std::vector<ExpectedWord> words;
  uint32_t resultBytes = 0;
  uint32_t draws = 0;
  uint32_t commandBuffers = 0;
};

void compare(const Script& script, std::span<const uint8_t> slots, Skips& skips, ProbeResult& result);

}  // namespace pushtrace::replay::probing
