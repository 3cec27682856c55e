// A neural network's inference: each dispatch binds a kernel and its output, pushes tensor shapes, and ends in a
// barrier. A frame is one token, and a submit holds 250 dispatches.
#include <array>

#include "bench/streams/stream.h"

namespace pushtrace::bench {
namespace {

struct Operation {
  std::array<uint32_t, 4> shape;
  uint32_t input;
  uint32_t output;
  uint32_t token;
  float scale;
};

class Compute : public Stream {
 public:
  explicit Compute(Size size) : threads_(size.threads), buffers_((size.objects + kPerSubmit - 1) / kPerSubmit) {
    const auto kernel = gpu_.shader(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 450
      layout(push_constant) uniform Operation { uvec4 shape; uint from; uint to; uint token; float scale; };
      layout(binding = 0) buffer Tensor { vec4 values[16]; };
      void main() { values[to % 16] = values[from % 16] * scale + vec4(shape + token); })");
    for (VkPipeline& pipeline : kernels_) pipeline = gpu_.computePipeline(layout_, kernel);
    for (VkCommandBuffer& buffer : buffers_) buffer = gpu_.commandBuffer();
  }

  void record(uint32_t thread, uint32_t frame) override {
    for (uint32_t part = thread; part < buffers_.size(); part += threads_) {
      test::begin(buffers_[part]);
      for (uint32_t i = 0; i < kPerSubmit; ++i) dispatch(buffers_[part], part * kPerSubmit + i, frame);
      test::check(vkEndCommandBuffer(buffers_[part]));
    }
  }

  size_t submit() override {
    for (const VkCommandBuffer& buffer : buffers_) gpu_.submitAndWait({&buffer, 1});
    return buffers_.size() * kPerSubmit;
  }

 private:
  static constexpr uint32_t kPerSubmit = 250;

  void dispatch(VkCommandBuffer commands, uint32_t node, uint32_t token) const {
    const uint32_t kind = node * node % 31 % kernels_.size();
    const Operation operation{{64U << kind % 5, token + 1, 1 + kind % 3, 1}, node * 48, node * 48 + 48, token, 0.125F};
    const VkMemoryBarrier written{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_SHADER_WRITE_BIT,
                                  VK_ACCESS_SHADER_READ_BIT | VK_ACCESS_SHADER_WRITE_BIT};
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, kernels_[kind]);
    tensors_.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_, node);
    vkCmdPushConstants(commands, layout_, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof operation, &operation);
    vkCmdDispatch(commands, 1 + kind, 1 + token % 4, 1);
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, VK_PIPELINE_STAGE_COMPUTE_SHADER_BIT, 0, 1,
                         &written, 0, nullptr, 0, nullptr);
  }

  uint32_t threads_;
  test::Gpu gpu_;
  Slices tensors_{gpu_};
  VkPipelineLayout layout_ =
      gpu_.pipelineLayout({tensors_.layout}, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Operation)}});
  std::array<VkPipeline, 9> kernels_{};
  std::vector<VkCommandBuffer> buffers_;
};

}  // namespace

std::unique_ptr<Stream> makeCompute(Size size) { return std::make_unique<Compute>(size); }

}  // namespace pushtrace::bench
