// A renderer reduced to its calls: each object is one 80-byte push and one draw, and moves a little in every frame.
// Prints the nanoseconds that its frame loop took.
//   storm steady|shuffled|floor|mapped FRAMES OBJECTS THREADS
// shuffled: the objects change order in every frame, and a fifth of them is culled.
// floor:    no Vulkan calls; it copies what they would take in a trace, and writes that to floor.bin.
// mapped:   1 GiB is mapped, and a hundredth of its pages is written in every frame.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <memory>
#include <numeric>
#include <random>
#include <thread>

#include "tests/support/gpu.h"

namespace pushtrace::test {
namespace {

constexpr VkShaderStageFlags kStages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;

struct Object {
  std::array<float, 16> transform;
  std::array<float, 4> tint;

  [[nodiscard]] Object at(uint32_t frame) const {
    Object moved = *this;
    for (const size_t axis : {0, 1}) moved.transform[12 + axis] += transform[axis] * static_cast<float>(frame) / 50;
    return moved;
  }
};

std::vector<Object> makeObjects(size_t count) {
  std::mt19937 random(1);
  const auto any = [&] { return std::uniform_real_distribution<float>(-1, 1)(random); };
  std::vector<Object> objects(count);
  for (Object& object : objects) {
    const float turn = any() * 3;
    const float x = std::cos(turn) / 20;
    const float y = std::sin(turn) / 20;
    object = {{x, y, 0, 0, -y, x, 0, 0, 0, 0, 1, 0, any(), any(), 0, 1}, {any(), any(), any(), 1}};
  }
  return objects;
}

class Renderer {
 public:
  explicit Renderer(size_t threads) : buffers_(threads) {
    const std::string block = "#version 450\nlayout(push_constant) uniform Object { mat4 transform; vec4 tint; };\n";
    const std::vector stages = {
        gpu.shader(VK_SHADER_STAGE_VERTEX_BIT,
                   block + "void main() { gl_Position = transform * vec4(gl_VertexIndex); }"),
        gpu.shader(VK_SHADER_STAGE_FRAGMENT_BIT,
                   block + "layout(location = 0) out vec4 colour; void main() { colour = tint; }")};
    for (VkPipeline& pipeline : pipelines_)
      pipeline = gpu.graphicsPipeline(GraphicsState(layout_, stages, target_.format, target_.extent));
    gpu.writeBuffer(set_, 0, kDescriptor, {gpu.buffer(4096, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT).handle, 0, 256});
    for (VkCommandBuffer& buffer : buffers_) buffer = gpu.commandBuffer();
  }

  void render(std::span<const Object> objects, uint32_t frame) {
    const auto share = [&](size_t thread) {
      const size_t first = objects.size() * thread / buffers_.size();
      record(buffers_[thread], objects.subspan(first, objects.size() * (thread + 1) / buffers_.size() - first), frame);
    };
    std::vector<std::jthread> helpers;
    for (size_t thread = 1; thread < buffers_.size(); ++thread) helpers.emplace_back(share, thread);
    share(0);
    helpers.clear();
    gpu.submitAndWait(buffers_);
  }

  Gpu gpu;

 private:
  static constexpr VkDescriptorType kDescriptor = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;

  void record(VkCommandBuffer commands, std::span<const Object> objects, uint32_t frame) const {
    constexpr size_t kObjectsPerMaterial = 16;
    begin(commands);
    beginRendering(commands, target_);
    for (size_t i = 0; i < objects.size(); ++i) {
      if (i % kObjectsPerMaterial == 0) {
        const size_t material = i / kObjectsPerMaterial;
        const auto offset = static_cast<uint32_t>(material % 16 * 256);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipelines_[material % pipelines_.size()]);
        vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_, 0, 1, &set_, 1, &offset);
      }
      const Object object = objects[i].at(frame);
      vkCmdPushConstants(commands, layout_, kStages, 0, sizeof object, &object);
      vkCmdDraw(commands, 3, 1, 0, 0);
    }
    vkCmdEndRendering(commands);
    check(vkEndCommandBuffer(commands));
  }

  Image target_ = gpu.image(VK_FORMAT_R8G8B8A8_UNORM, {64, 64}, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
  VkDescriptorSetLayout setLayout_ = gpu.setLayout({{0, kDescriptor, 1, kStages}});
  VkDescriptorSet set_ = gpu.descriptorSet(setLayout_);
  VkPipelineLayout layout_ = gpu.pipelineLayout({setLayout_}, {{kStages, 0, sizeof(Object)}});
  std::array<VkPipeline, 4> pipelines_{};
  std::vector<VkCommandBuffer> buffers_;
};

// Only `frame` is timed. `prepare` is the game's own work before it.
void timeFrames(
    uint32_t frames, const std::function<void(uint32_t)>& frame, const std::function<void()>& prepare = [] {}) {
  std::chrono::nanoseconds total{};
  for (uint32_t number = 0; number < frames; ++number) {
    prepare();
    const auto start = std::chrono::steady_clock::now();
    frame(number);
    total += std::chrono::steady_clock::now() - start;
  }
  std::printf("%lld\n", static_cast<long long>(total.count()));
}

void runFloor(uint32_t frames, const std::vector<Object>& objects) {
  constexpr size_t kBytesPerDraw = 124;  // the arguments of both calls, with minimal framing
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen("floor.bin", "wb"), std::fclose);
  if (!file) fail("cannot write floor.bin");
  std::vector<char> bytes(objects.size() * kBytesPerDraw);
  timeFrames(frames, [&](uint32_t frame) {
    for (size_t i = 0; i < objects.size(); ++i) {
      const Object object = objects[i].at(frame);
      std::memcpy(&bytes[i * kBytesPerDraw], &object, sizeof object);
    }
    if (std::fwrite(bytes.data(), bytes.size(), 1, file.get()) != 1) fail("cannot write floor.bin");
  });
}

void runMapped(uint32_t frames, const std::vector<Object>& objects, Renderer& renderer) {
  constexpr size_t kPage = 4096;
  constexpr size_t kPages = (size_t{1} << 30U) / kPage;
  auto* memory = static_cast<char*>(renderer.gpu.buffer(kPages * kPage, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT).data);
  std::mt19937 random(1);
  timeFrames(frames, [&](uint32_t frame) {
    for (size_t i = 0; i < kPages / 100; ++i)
      std::memset(memory + random() % kPages * kPage, static_cast<int>(frame + 1), kPage);
    renderer.render(objects, frame);
  });
}

}  // namespace
}  // namespace pushtrace::test

int main(int argc, char** argv) {
  using namespace pushtrace::test;
  if (argc != 5) fail("usage: storm steady|shuffled|floor|mapped FRAMES OBJECTS THREADS");
  const std::string kind = argv[1];
  const auto frames = static_cast<uint32_t>(std::stoul(argv[2]));
  const size_t drawn = std::stoul(argv[3]);
  std::vector<Object> objects = makeObjects(kind == "shuffled" ? drawn * 5 / 4 : drawn);
  if (kind == "floor") {
    runFloor(frames, objects);
    return 0;
  }
  Renderer renderer(std::stoul(argv[4]));
  if (kind == "mapped") {
    runMapped(frames, objects, renderer);
    return 0;
  }
  std::mt19937 random(2);
  timeFrames(
      frames, [&](uint32_t frame) { renderer.render(std::span(objects).first(drawn), frame); },
      [&] {
        if (kind == "shuffled") std::shuffle(objects.begin(), objects.end(), random);
      });
}
