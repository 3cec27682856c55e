// Frames that repeat: each object is one 80-byte push and one draw, in the same order, and drifts a little.
#include <array>
#include <cmath>
#include <cstring>
#include <random>

#include "bench/streams/stream.h"

namespace pushtrace::bench {
namespace {

struct Sprite {
  std::array<float, 16> transform;
  std::array<float, 4> tint;
};

class Storm : public Stream {
 public:
  Storm(Size size, bool writesMappedMemory) : sprites_(size.objects), buffers_(size.threads) {
    const auto any = [&] { return std::uniform_real_distribution<float>(-1, 1)(random_); };
    for (Sprite& sprite : sprites_) {
      const float turn = any() * 3;
      const float x = std::cos(turn) / 20;
      const float y = std::sin(turn) / 20;
      sprite = {{x, y, 0, 0, -y, x, 0, 0, 0, 0, 1, 0, any(), any(), 0, 1}, {any(), any(), any(), 1}};
    }
    const std::string block = "#version 450\nlayout(push_constant) uniform Sprite { mat4 transform; vec4 tint; };\n";
    const std::vector stages = {
        gpu_.shader(VK_SHADER_STAGE_VERTEX_BIT,
                    block + "void main() { gl_Position = transform * vec4(gl_VertexIndex); }"),
        gpu_.shader(VK_SHADER_STAGE_FRAGMENT_BIT,
                    block + "layout(location = 0) out vec4 colour; void main() { colour = tint; }")};
    for (VkPipeline& pipeline : pipelines_) {
      pipeline = gpu_.graphicsPipeline(test::GraphicsState(layout_, stages, target_.format, target_.extent));
    }
    for (VkCommandBuffer& buffer : buffers_) buffer = gpu_.commandBuffer();
    if (writesMappedMemory) {
      mapped_ = static_cast<char*>(gpu_.buffer(kPages * kPage, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT).data);
    }
  }

  void record(uint32_t thread, uint32_t frame) override {
    constexpr uint32_t kSpritesPerMaterial = 16;
    if (mapped_ != nullptr && thread == 0) writePages(frame);
    VkCommandBuffer commands = buffers_[thread];
    test::begin(commands);
    test::beginRendering(commands, target_);
    uint32_t drawn = 0;
    for (Sprite sprite : shareOf(sprites_, thread, buffers_.size())) {
      if (drawn++ % kSpritesPerMaterial == 0) {
        const uint32_t material = drawn / kSpritesPerMaterial;
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipelines_[material % pipelines_.size()]);
        materials_.bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_, material % 16);
      }
      for (const size_t axis : {0, 1}) {
        sprite.transform[12 + axis] += sprite.transform[axis] * static_cast<float>(frame) / 50;
      }
      vkCmdPushConstants(commands, layout_, kGraphicsStages, 0, sizeof sprite, &sprite);
      vkCmdDraw(commands, 3, 1, 0, 0);
    }
    vkCmdEndRendering(commands);
    test::check(vkEndCommandBuffer(commands));
  }

  size_t submit() override {
    gpu_.submitAndWait(buffers_);
    return sprites_.size();
  }

 private:
  static constexpr size_t kPage = 4096;
  static constexpr size_t kPages = (size_t{1} << 30U) / kPage;

  void writePages(uint32_t frame) {
    for (size_t i = 0; i < kPages / 100; ++i) {
      std::memset(mapped_ + random_() % kPages * kPage, static_cast<int>(frame + 1), kPage);
    }
  }

  std::mt19937 random_{1};
  std::vector<Sprite> sprites_;
  test::Gpu gpu_;
  test::Image target_ = gpu_.image(VK_FORMAT_R8G8B8A8_UNORM, {64, 64}, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT);
  Slices materials_{gpu_};
  VkPipelineLayout layout_ = gpu_.pipelineLayout({materials_.layout}, {{kGraphicsStages, 0, sizeof(Sprite)}});
  std::array<VkPipeline, 4> pipelines_{};
  std::vector<VkCommandBuffer> buffers_;
  char* mapped_ = nullptr;
};

}  // namespace

std::unique_ptr<Stream> makeStorm(Size size, bool writesMappedMemory) {
  return std::make_unique<Storm>(size, writesMappedMemory);
}

}  // namespace pushtrace::bench
