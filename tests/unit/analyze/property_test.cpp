// Random command streams, valid and not, must give the same bytes, writers and hazards in the simulator as in the
// naive model.
#include <bit>
#include <cstring>
#include <map>
#include <random>

#include "analyze/simulator/hazards.h"
#include "analyze/simulator/simulator.h"
#include "tests/support/catch.h"
#include "tests/support/trace_script.h"
#include "tests/unit/analyze/naive_model.h"

namespace pushtrace::test {
namespace {

constexpr std::array<VkShaderStageFlagBits, naive::kStages> kStageBits = {kVertex, kFragment, kCompute};

VkShaderStageFlags stageFlags(int mask) {
  VkShaderStageFlags flags = 0;
  for (int stage = 0; stage < naive::kStages; ++stage) flags |= mask >> stage & 1 ? kStageBits[stage] : 0;
  return flags;
}

// Writes each stream into a trace, and plays it on the naive model.
class Streams {
 public:
  explicit Streams(uint32_t seed) : random_(seed), inherits_(seed % 8 == 7), script({.inheritsState = inherits_}) {
    for (int i = 0; i < 3; ++i) addLayout();
    addLayout(layouts_[0].first);  // equal ranges under another handle
    for (int i = 0; i < 8; ++i) addPipeline(i % 3 == 0);
  }

  void addStream() {
    int followed = inherits_ ? 7 : 0;
    const std::vector<Command> commands = record(0, followed);
    const int times = 1 + below(2);
    script.submit(script.end(), times);
    for (int i = 0; i < times; ++i) {
      play(commands, followed);
      if (!inherits_) model.lose('N');
    }
  }

 private:
  struct Command {
    enum { kPush, kDraw, kMultiview, kExecute } kind;
    naive::Push push;
    const naive::Pipeline* pipeline = nullptr;
    std::vector<Command> secondary;
  };

  int below(size_t end) { return static_cast<int>(random_() % end); }

  void addLayout(naive::Layout layout = {}) {
    for (int rest = layout.empty() ? 7 : 0; rest != 0;) {
      const int mask = below(2) == 0 ? rest : rest & below(8);
      const int begin = below(2) == 0 ? 0 : 4 * below(5);
      if (mask != 0 && below(8) != 0)
        layout.insert({mask, begin, below(2) == 0 ? naive::kBytes : begin + 4 + 4 * below(4)});
      rest &= ~mask;
    }
    std::vector<VkPushConstantRange> ranges;
    for (const auto& [mask, begin, end] : layout) {
      ranges.insert(ranges.begin() + below(ranges.size() + 1),
                    {stageFlags(mask), static_cast<uint32_t>(begin), static_cast<uint32_t>(end - begin)});
    }
    layouts_.emplace_back(layout, script.layout(ranges));
  }

  TestShader addShader(naive::Pipeline& pipeline, int stage) {
    const std::vector<std::pair<std::string, int>> types = {
        {"float", 4}, {"float", 4}, {"int", 4}, {"half", 2}, {"vec2", 8}};
    naive::Shader& shader = pipeline.shaders.emplace_back(naive::Shader{stage});
    std::vector<BlockMember> members;
    const bool plain = below(2) == 0;
    for (int offset = 0; offset < naive::kBytes;) {
      const auto& [type, size] = types[plain ? 0 : below(types.size())];
      offset = (offset + size - 1) / size * size;
      if (offset + size > naive::kBytes) break;
      members.push_back({type, static_cast<uint32_t>(offset), below(3) == 0});
      if (members.back().read) std::fill_n(&shader.members[offset], size, type + std::to_string(offset));
      offset += size;
    }
    return blockShader(kStageBits[stage], members);
  }

  void addPipeline(bool compute) {
    const auto& [layout, handle] = layouts_[below(2) * below(layouts_.size())];
    naive::Pipeline pipeline{layout};
    std::vector<TestShader> shaders = {addShader(pipeline, compute ? naive::kComputeStage : 0)};
    if (!compute) shaders.push_back(addShader(pipeline, 1));
    pipelines_.emplace_back(pipeline, script.pipeline(handle, shaders));
  }

  // Most pushes are valid, many repeat the one before, and the values come from so few that they often agree.
  Command recordPush(bool again) {
    if (!again) {
      const auto& [layout, handle] = layouts_[below(2) * below(layouts_.size())];
      const int begin = below(2) == 0 ? 0 : 4 * below(8);
      int end = begin + 4 + 4 * below((naive::kBytes - begin) / 4);
      int stages = 0;
      for (const auto& [mask, first, last] : layout) {
        stages |= first <= begin && begin < last ? mask : 0;
        for (const int edge : {first, last}) end = edge > begin && below(16) != 0 ? std::min(end, edge) : end;
      }
      lastPush_ = {layout, stages == 0 || below(16) == 0 ? 1 + below(7) : stages, begin,
                   std::vector<uint8_t>(end - begin)};
      lastLayout_ = handle;
    }
    std::vector<float> values(lastPush_.values.size() / 4, static_cast<float>(below(2)));
    if (below(2) == 0) values[below(values.size())] = static_cast<float>(below(4));
    std::memcpy(lastPush_.values.data(), values.data(), lastPush_.values.size());
    script.push(lastLayout_, stageFlags(lastPush_.stages), lastPush_.begin, values);
    return {Command::kPush, lastPush_};
  }

  Command recordDraw(int& followed) {
    const auto& [pipeline, handle] = pipelines_[below(pipelines_.size())];
    const bool compute = pipeline.shaders[0].stage == naive::kComputeStage;
    script.bind(handle, compute ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS);
    compute ? script.dispatch() : script.draw();
    followed |= compute ? 4 : 3;
    return {Command::kDraw, {}, &pipeline};
  }

  // Leaves the command buffer open.
  std::vector<Command> record(int depth, int& followed) {
    if (lastPush_.values.empty()) lastPush_ = {layouts_[0].first, 7, 0, std::vector<uint8_t>(4)};
    if (lastLayout_ == VK_NULL_HANDLE) lastLayout_ = layouts_[0].second;
    script.begin();
    std::vector<Command> commands;
    for (int count = below(depth == 0 ? 30 : 8); count > 0; --count) {
      const int choice = below(50);
      if (choice == 0) {
        script.multiviewPass();
        commands.push_back({Command::kMultiview});
      } else if (choice == 1 && depth < 2) {
        commands.push_back({.kind = Command::kExecute, .secondary = record(depth + 1, followed)});
        script.execute({script.end()});
      } else {
        commands.push_back(choice < 30 ? recordPush(below(3) == 0) : recordDraw(followed));
        // As games do: the same push and draw again, with no bind between.
        const int repeats = commands.back().kind == Command::kDraw && below(3) == 0 ? 1 + below(6) : 0;
        for (int i = 0; i < repeats; ++i) {
          const Command draw = commands.back();
          commands.push_back(recordPush(true));
          draw.pipeline->shaders[0].stage == naive::kComputeStage ? script.dispatch() : script.draw();
          commands.push_back(draw);
        }
      }
    }
    return commands;
  }

  void play(const std::vector<Command>& commands, int followed) {
    for (const Command& command : commands) {
      if (command.kind == Command::kPush) model.push(command.push, followed);
      if (command.kind == Command::kDraw) draws.push_back(model.draw(*command.pipeline));
      if (command.kind == Command::kMultiview) model.lose('M', true);
      if (command.kind != Command::kExecute) continue;
      if (!inherits_) model.lose('S');
      play(command.secondary, followed);
      if (!inherits_) model.lose('A');
    }
  }

  std::mt19937 random_;
  bool inherits_;
  std::vector<std::pair<naive::Layout, VkPipelineLayout>> layouts_;
  std::deque<std::pair<naive::Pipeline, VkPipeline>> pipelines_;
  naive::Push lastPush_;
  VkPipelineLayout lastLayout_ = VK_NULL_HANDLE;

 public:
  TraceScript script;
  naive::Model model;
  std::vector<std::string> draws;
};

// Describes what the simulator finds in the naive model's words.
class Witness final : public analyze::Observer {
 public:
  void onPush(const analyze::Write& write) override { waste += write.redundant ? 'r' : '.'; }

  void onUnreadPush(const analyze::Write& write) override {
    if (!write.redundant) waste[write.push] = 'd';
  }

  void onDraw(const analyze::Draw& draw) override {
    std::string text;
    for (const analyze::Shader& shader : draw.pipeline->shaders) text += describe(draw, shader);
    text += incompatibleLatestPush(draw) ? "latest" : "";
    const bool hazard = text.find('-') != std::string::npos || text.ends_with("latest");
    draws.push_back(hazard && !draw.suspect ? "a hazard, but not suspect" : text);
  }

  std::vector<std::string> draws;
  std::string waste;

 private:
  static std::string describe(const analyze::Draw& draw, const analyze::Shader& shader) {
    const analyze::Hazards hazards = findHazards(draw, shader);
    std::array<std::string, naive::kBytes> marks;
    const auto mark = [&](const ByteSet& bytes, const char* name) {
      for (const Interval interval : bytes) {
        for (uint64_t offset = interval.begin; offset < interval.end; ++offset) marks.at(offset) += name;
      }
    };
    mark(hazards.undefined, "-undefined");
    mark(hazards.incompatible, "-incompatible");
    mark(hazards.contested, "-contested");
    mark(hazards.displaced, "-displaced");
    mark(hazards.leftover, "-leftover");
    std::string text;
    for (const analyze::Run& run : draw.state->bank(shader.stage)) {
      for (uint64_t offset = run.bytes.begin; offset < run.bytes.end && offset < naive::kBytes; ++offset) {
        text += run.write ? std::to_string(run.write->valuesOf({offset, offset + 1})[0]) + "p" +
                                std::to_string(run.write->push)
                          : std::string(1, "NSAM"[static_cast<int>(run.loss)]);
        text += marks[offset] + ' ';
      }
    }
    return text + '\n';
  }
};

TEST_CASE("the simulator agrees with the naive model on 4000 random streams") {
  std::map<std::string, int> seen;
  for (uint32_t seed = 0; seed < 100; ++seed) {
    Streams streams(seed);
    for (int i = 0; i < 40; ++i) streams.addStream();
    Witness witness;
    analyze::Simulator(witness).run(streams.script.save());

    CAPTURE(seed);
    REQUIRE(witness.draws.size() == streams.draws.size());
    const auto [simulated, expected] = std::ranges::mismatch(witness.draws, streams.draws);
    if (simulated != witness.draws.end()) REQUIRE(*simulated == *expected);
    // With inheritance, the last pushes are still waiting for a reader when the trace ends.
    if (seed % 8 != 7) REQUIRE(witness.waste == streams.model.waste());
    for (const std::string& draw : streams.draws) {
      for (const char* word :
           {"-undefined", "-incompatible", "-contested", "-displaced", "-leftover", "latest", "S", "A", "M"}) {
        seen[word] += draw.find(word) != std::string::npos ? 1 : 0;
      }
      seen["clean"] += draw.find('-') == std::string::npos ? 1 : 0;
    }
  }
  for (const auto& [word, count] : seen) {
    INFO("the streams must reach " << word);
    CHECK(count > 50);
  }
}

}  // namespace
}  // namespace pushtrace::test
