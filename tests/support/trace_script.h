// Writes the trace of an imaginary program, call by call, with no layer and no driver.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "proto/calls.h"
#include "proto/trace/builder.h"

namespace pushtrace::test {

inline constexpr VkShaderStageFlagBits kVertex = VK_SHADER_STAGE_VERTEX_BIT;
inline constexpr VkShaderStageFlagBits kFragment = VK_SHADER_STAGE_FRAGMENT_BIT;
inline constexpr VkShaderStageFlagBits kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

struct BlockMember {
  std::string type;  // float, int, half, vec2, vec4, or taps: floats, as many as specialization constant 0 says
  uint32_t offset = 0;
  bool read = true;
};

struct TestShader {
  VkShaderStageFlagBits stage;
  std::vector<uint32_t> code;
  std::optional<uint32_t> constant;
};

// Throws if the text does not assemble.
std::vector<uint32_t> assemble(const std::string& text);

// The members are named m0, m1 and so on.
TestShader blockShader(VkShaderStageFlagBits stage, const std::vector<BlockMember>& members);

struct TestDevice {
  uint32_t limit = 128;
  uint32_t apiVersion = VK_API_VERSION_1_3;
  bool maintenance4 = false;
  bool inheritsState = false;
  const char* extension = nullptr;
  bool halves = true;  // storagePushConstant16
};

class TraceScript {
 public:
  explicit TraceScript(const TestDevice& device = {});
  ~TraceScript();
  TraceScript(const TraceScript&) = delete;
  TraceScript& operator=(const TraceScript&) = delete;

  template <class Handle>
  Handle newHandle() {
    return proto::handleFrom<Handle>(++handles_);
  }

  // With a handle, as a driver that reuses one.
  VkPipelineLayout layout(const std::vector<VkPushConstantRange>& ranges, VkPipelineLayout handle = VK_NULL_HANDLE);
  VkShaderModule module(const std::vector<uint32_t>& code);
  // The modules are destroyed right after. `chain` and `flags` are for graphics pipelines.
  VkPipeline pipeline(VkPipelineLayout layout, const std::vector<TestShader>& shaders, const void* chain = nullptr,
                      VkPipelineCreateFlags flags = 0);
  VkShaderEXT shaderObject(const TestShader& shader, const std::vector<VkPushConstantRange>& ranges);
  void name(VkPipeline pipeline, const std::string& name);

  // Commands go to the latest command buffer that was begun and not yet ended.
  VkCommandBuffer begin(VkCommandBuffer handle = VK_NULL_HANDLE);
  VkCommandBuffer end();
  [[nodiscard]] VkCommandBuffer current() const { return open_.back(); }
  void push(VkPipelineLayout layout, VkShaderStageFlags stages, uint32_t offset, const std::vector<float>& values);
  void bind(VkPipeline pipeline, VkPipelineBindPoint bindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS);
  void draw();
  void dispatch();
  void execute(const std::vector<VkCommandBuffer>& secondaries);
  void multiviewPass();
  void beginLabel(const std::string& label);

  void submit(VkCommandBuffer commandBuffer, int times = 1);
  void present();

  // Writes a temporary file that lasts as long as this object.
  const std::filesystem::path& save();
  // Without batches, deltas or checksums, which is much quicker.
  const std::filesystem::path& saveUnpacked();

  proto::TraceBuilder builder;
  VkDevice device = newHandle<VkDevice>();

 private:
  const std::filesystem::path& choosePath();

  static inline uint64_t handles_ = 0;  // so no two traces have equal handles
  VkQueue queue_ = newHandle<VkQueue>();
  VkRenderPass multiview_ = newHandle<VkRenderPass>();
  std::vector<VkCommandBuffer> open_;
  std::filesystem::path path_;
};

}  // namespace pushtrace::test
