#include "examples/robot_arm/arm.h"

#include <cstddef>
#include <cstring>

#include "examples/robot_arm/geometry.h"
#include "examples/robot_arm/pipeline.h"

namespace robot_arm {
namespace {

// The block in link.vert.
struct Link {
  Mat4 model;
  Vec3 color;
  float scale;
};
static_assert(sizeof(Link) == 80);

// The wrong struct: it has the right size, so every byte is pushed and every call is valid.
struct Forearm {
  Mat4 model;
  float scale;
  Vec3 color;
};

constexpr uint32_t kColorOffset = offsetof(Link, color);
constexpr size_t kUpperArm = 0;
constexpr size_t kForearm = 1;
constexpr size_t kHand = 2;

// Each link hangs on the tip of the one before it. The pose depends on the frame alone, so that runs repeat exactly.
std::array<Link, 3> pose(uint32_t frame) {
  const float phase = 2 * kPi * static_cast<float>(frame % Arm::kFramesPerCycle) / Arm::kFramesPerCycle;
  const Mat4 base = translation({-0.75F, -0.95F, 0}) * rotationY(-0.35F + 0.3F * std::sin(phase));
  const Mat4 upperArm = base * rotationZ(1.3F + 0.25F * std::sin(phase));
  const Mat4 forearm = upperArm * translation({1.3F, 0, 0.2F}) * rotationZ(-0.95F + 0.35F * std::sin(2 * phase));
  const Mat4 hand = forearm * translation({1.0F, 0, 0.16F}) * rotationZ(-0.5F - 0.6F * std::cos(3 * phase));
  return {{{upperArm, {0.95F, 0.28F, 0.04F}, 1.3F},
           {forearm, {0.98F, 0.62F, 0.06F}, 1.0F},
           {hand, {0.05F, 0.55F, 0.62F}, 0.7F}}};
}

Unique<VkPipelineLayout> makeLayout(const Gpu& gpu, const char* name, VkPushConstantRange range) {
  VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
  info.pushConstantRangeCount = 1;
  info.pPushConstantRanges = &range;
  Unique<VkPipelineLayout> layout = gpu.create(vkCreatePipelineLayout, vkDestroyPipelineLayout, info);
  gpu.name(VK_OBJECT_TYPE_PIPELINE_LAYOUT, layout, name);
  return layout;
}

}  // namespace

Arm::Arm(const Gpu& gpu, VkRenderPass renderPass, Faults faults) : faults_(faults) {
  const std::vector<Vertex> mesh = linkMesh();
  vertexCount_ = static_cast<uint32_t>(mesh.size());
  vertices_ = gpu.hostBuffer(mesh.size() * sizeof(Vertex), VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
  std::memcpy(vertices_.bytes.data(), mesh.data(), vertices_.bytes.size());

  layout_ = makeLayout(gpu, "link", {VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Link)});
  pipeline_ = makeLinkPipeline(gpu, layout_.get(), renderPass);
  gpu.name(VK_OBJECT_TYPE_PIPELINE, pipeline_, "link");
  if (!faults.inCalls) return;

  bloomLayout_ = makeLayout(gpu, "bloom", {VK_SHADER_STAGE_COMPUTE_BIT, kColorOffset, sizeof(Vec3)});
  highlightLayout_ = makeLayout(gpu, "highlight", {VK_SHADER_STAGE_VERTEX_BIT, kColorOffset, sizeof(Vec3)});
  // The size problem: room for three links and a tool in one push is more than most devices have.
  wholeArmLayout_ = makeLayout(gpu, "whole arm", {VK_SHADER_STAGE_VERTEX_BIT, 0, 4 * sizeof(Link)});
}

void Arm::draw(VkCommandBuffer commands, uint32_t frame) const {
  const VkDeviceSize start = 0;
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_.get());
  vkCmdBindVertexBuffers(commands, 0, 1, vertices_.buffer.address(), &start);

  const std::array<Link, 3> links = pose(frame);
  for (size_t i = 0; i < links.size(); ++i) {
    if (faults_.inStruct && i == kForearm) {
      const Forearm forearm{.model = links[i].model, .scale = links[i].scale, .color = links[i].color};
      vkCmdPushConstants(commands, layout_.get(), VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof forearm, &forearm);
    } else {
      vkCmdPushConstants(commands, layout_.get(), VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Link), &links[i]);
    }
    if (faults_.inCalls && i == kUpperArm) {
      // The overlap: a driver with one bank for all stages paints the upper arm with this compute value.
      const Vec3 tint{0.45F, 0.1F, 0.9F};
      vkCmdPushConstants(commands, bloomLayout_.get(), VK_SHADER_STAGE_COMPUTE_BIT, kColorOffset, sizeof tint, &tint);
    }
    if (faults_.inCalls && i == kHand) {
      // The stale read: this layout's ranges are not the pipeline's, so the hand's colour is undefined.
      const Vec3 glow{0.2F, 0.85F, 0.9F};
      vkCmdPushConstants(commands, highlightLayout_.get(), VK_SHADER_STAGE_VERTEX_BIT, kColorOffset, sizeof glow,
                         &glow);
    }
    vkCmdDraw(commands, vertexCount_, 1, 0, 0);
  }
}

}  // namespace robot_arm
