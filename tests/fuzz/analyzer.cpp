// Checksums keep a mutated file from getting far, so each input is also played as a script of calls with wild
// arguments, whose records are then damaged and saved without checksums.
#include <cstdlib>
#include <fstream>
#include <utility>

#include "analyze/analyze.h"
#include "analyze/report/formats.h"
#include "common/error.h"
#include "common/text.h"
#include "tests/support/trace_script.h"

namespace pushtrace::test {
namespace {

namespace args = proto::args;

const std::vector<TestShader>& allShaders() {
  static const std::vector<TestShader> kShaders = [] {
    const std::vector<std::vector<BlockMember>> blocks = {{},
                                                          {{"vec4", 0}},
                                                          {{"int", 0}, {"half", 6}, {"vec2", 8}},
                                                          {{"float", 0}, {"vec4", 16}},
                                                          {{"taps", 16}},
                                                          {{"float", 4092, false}, {"vec4", 0}}};
    std::vector<TestShader> shaders;
    for (const auto stage : {kVertex, kFragment, kCompute}) {
      for (const auto& block : blocks) shaders.push_back(blockShader(stage, block));
      shaders.push_back({stage});
      shaders.push_back({stage, {1, 2, 3}});
    }
    return shaders;
  }();
  return kShaders;
}

class Player {
 public:
  explicit Player(std::span<const uint8_t> input) : input_(input), script_(device()) {}

  const std::filesystem::path& play() {
    constexpr int kMostSteps = 200;
    script_.begin();
    std::vector<std::pair<size_t, uint8_t>> damage;
    for (int i = 0; i < kMostSteps && !input_.empty(); ++i) {
      const uint8_t choice = byte();
      if (choice == UINT8_MAX) damage.emplace_back(byte() * 256 + i, byte());
      choice % 2 == 0 ? command(choice / 2) : call(choice / 2);
    }
    script_.submit(script_.end());
    proto::Buffer& records = script_.builder.records();
    for (const auto& [place, value] : damage) records.data()[records.size() - 1 - place % records.size()] = value;
    return script_.saveUnpacked();
  }

 private:
  uint8_t byte() {
    if (input_.empty()) return 0;
    return std::exchange(input_, input_.subspan(1))[0];
  }

  template <class T>
  T pick(const std::vector<T>& items) {
    return items.empty() ? T{} : items[byte() % items.size()];
  }

  // Mostly a small multiple of 4.
  uint32_t number() {
    const uint8_t choice = byte();
    return choice < 200 ? choice % 9 * 4
                        : pick<uint32_t>({1, 2, 6, 124, 128, 132, 4092, 4096, 4100, 1U << 31U, ~0U - 3, ~0U});
  }

  VkShaderStageFlags stages() {
    return pick<VkShaderStageFlags>({1, 16, 17, 32, 49, 31, VK_SHADER_STAGE_ALL, 0, 0x88, 0x10000, ~0U});
  }
  TestDevice device() {
    return {pick<uint32_t>({128, 16, 4096, ~0U, 0}), VK_API_VERSION_1_3, byte() % 4 == 1, byte() % 4 == 1};
  }
  std::string text() { return {static_cast<char>(byte()), static_cast<char>(byte()), static_cast<char>(byte())}; }

  std::vector<VkPushConstantRange> ranges() {
    std::vector<VkPushConstantRange> result(byte() % 4);
    for (VkPushConstantRange& range : result) range = {stages(), number(), number()};
    return result;
  }

  TestShader shader() {
    TestShader chosen = pick(allShaders());
    chosen.constant = number();
    return chosen;
  }

  void createPipeline(bool linked) {
    const std::vector<VkPipeline> parts = {pick(pipelines_), pick(pipelines_)};
    const VkPipelineLibraryCreateInfoKHR libraries{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr, 2,
                                                   parts.data()};
    const std::vector<TestShader> shaders = {shader(), shader()};
    constexpr size_t kMostPipelines = 10;  // linking doubles the shaders
    if (pipelines_.size() < kMostPipelines)
      pipelines_.push_back(script_.pipeline(pick(layouts_), shaders, linked ? &libraries : nullptr));
  }

  void call(uint8_t choice) {
    switch (choice % 9) {
      case 0:
        return layouts_.push_back(script_.layout(ranges(), byte() % 8 == 0 ? pick(layouts_) : VK_NULL_HANDLE));
      case 1:
      case 2:
        return createPipeline(choice % 9 == 2);
      case 3:
        return objects_.push_back(script_.shaderObject(shader(), ranges()));
      case 4:
        return script_.name(pick(pipelines_), text());
      case 5:
        return script_.submit(pick(finished_));
      case 6:
        return script_.present();
      default:
        finished_.push_back(script_.end());
        script_.begin(choice % 9 == 7 ? pick(finished_) : VK_NULL_HANDLE);
    }
  }

  void generateCommands() {
    const VkIndirectCommandsPushConstantTokenEXT push{{stages(), number(), number()}};
    const VkIndirectCommandsLayoutTokenEXT token{VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT,
                                                 nullptr,
                                                 VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT,
                                                 {&push}};
    const VkIndirectCommandsLayoutCreateInfoEXT info{
        VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT, nullptr, 0, stages(), 0, pick(layouts_), 1, &token};
    VkGeneratedCommandsInfoEXT generated{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_EXT};
    generated.indirectCommandsLayout = script_.newHandle<VkIndirectCommandsLayoutEXT>();
    script_.builder.add(
        args::CreateIndirectCommandsLayoutEXT{script_.device, &info, nullptr, &generated.indirectCommandsLayout});
    script_.builder.add(args::CmdExecuteGeneratedCommandsEXT{script_.current(), VK_FALSE, &generated});
  }

  void push() {
    const std::vector<uint8_t> values(4096, byte() % 3);
    const uint32_t size = number();
    const uint8_t* first = size > values.size() || byte() == 1 ? nullptr : values.data();
    script_.builder.add(args::CmdPushConstants{script_.current(), pick(layouts_), stages(), number(), size, first});
  }

  void command(uint8_t choice) {
    const VkRenderingInfo rendering{.sType = VK_STRUCTURE_TYPE_RENDERING_INFO, .viewMask = 3};
    switch (choice % 14) {
      case 0:
        return script_.draw();
      case 1:
        return script_.dispatch();
      case 2:
        return script_.bind(pick(pipelines_));
      case 3:
        return script_.bind(pick(pipelines_), VK_PIPELINE_BIND_POINT_COMPUTE);
      case 4:
        if (++executions_ < 6) script_.execute({pick(finished_), pick(finished_)});
        return;
      case 5:
        return script_.multiviewPass();
      case 6:
        script_.builder.add(args::CmdBeginRendering{script_.current(), &rendering});
        return;
      case 7:
        return script_.beginLabel(text());
      case 8: {
        const VkShaderStageFlagBits stage = pick(allShaders()).stage;
        VkShaderEXT object = pick(objects_);
        script_.builder.add(args::CmdBindShadersEXT{script_.current(), 1, &stage, &object});
        return;
      }
      case 9:
        return generateCommands();
      default:
        return push();
    }
  }

  std::span<const uint8_t> input_;
  TraceScript script_;
  std::vector<VkPipelineLayout> layouts_;
  std::vector<VkPipeline> pipelines_;
  std::vector<VkShaderEXT> objects_;
  std::vector<VkCommandBuffer> finished_;
  int executions_ = 0;
};

void requireHarmless(std::string text) {
  std::erase(text, '\n');
  if (printable(text) != text) std::abort();
}

void runEveryCommand(const std::filesystem::path& trace) {
  const analyze::Report report = analyze::analyze(trace);
  requireHarmless(toText(report) + toJson(report));
  const analyze::Summary summary = analyze::summarize(trace);
  requireHarmless(toText(summary));
  if (summary.draws != report.draws || summary.pushes != report.pushes) std::abort();
  if (report.draws == 0) return;
  const Interval last{report.draws - 1, report.draws};
  analyze::show(trace, {last},
                [](const analyze::Snapshot& snapshot) { requireHarmless(toText(snapshot) + toJson(snapshot)); });
}

}  // namespace
}  // namespace pushtrace::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  try {
    pushtrace::test::Player player({data, size});
    const std::filesystem::path& path = player.play();
    const bool isTrace = bytes.substr(0, 32).find("pushtrace") != std::string_view::npos;
    if (isTrace) std::ofstream(path, std::ios::binary) << bytes;
    pushtrace::test::runEveryCommand(path);
  } catch (const pushtrace::Error&) {
    // A refusal is a right answer.
  }
  return 0;
}
