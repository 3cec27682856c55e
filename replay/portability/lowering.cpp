#include "replay/portability/lowering.h"

namespace pushtrace::replay::pixels {
namespace {

#define DYNAMIC_STATE_3(STATE, Name, ...) \
  { VK_DYNAMIC_STATE_##STATE##_EXT, proto::CallId::kCmdSet##Name##EXT, "extendedDynamicState3" #Name, __VA_ARGS__ }

constexpr BakeableState kBakeableStates[] = {
    {VK_DYNAMIC_STATE_LOGIC_OP_EXT, proto::CallId::kCmdSetLogicOpEXT, "extendedDynamicState2LogicOp"},
    {VK_DYNAMIC_STATE_PATCH_CONTROL_POINTS_EXT, proto::CallId::kCmdSetPatchControlPointsEXT,
     "extendedDynamicState2PatchControlPoints"},
    {VK_DYNAMIC_STATE_COLOR_WRITE_ENABLE_EXT, proto::CallId::kCmdSetColorWriteEnableEXT, "colorWriteEnable"},
    DYNAMIC_STATE_3(COLOR_BLEND_ENABLE, ColorBlendEnable, nullptr),
    DYNAMIC_STATE_3(COLOR_BLEND_EQUATION, ColorBlendEquation, nullptr),
    DYNAMIC_STATE_3(COLOR_WRITE_MASK, ColorWriteMask, nullptr),
    DYNAMIC_STATE_3(LOGIC_OP_ENABLE, LogicOpEnable, "logicOp"),
    DYNAMIC_STATE_3(RASTERIZATION_SAMPLES, RasterizationSamples, nullptr),
    DYNAMIC_STATE_3(SAMPLE_MASK, SampleMask, nullptr),
    DYNAMIC_STATE_3(ALPHA_TO_COVERAGE_ENABLE, AlphaToCoverageEnable, nullptr),
    DYNAMIC_STATE_3(ALPHA_TO_ONE_ENABLE, AlphaToOneEnable, "alphaToOne"),
    DYNAMIC_STATE_3(POLYGON_MODE, PolygonMode, "fillModeNonSolid"),
    DYNAMIC_STATE_3(DEPTH_CLAMP_ENABLE, DepthClampEnable, "depthClamp"),
    DYNAMIC_STATE_3(DEPTH_CLIP_ENABLE, DepthClipEnable, "depthClipEnable"),
    DYNAMIC_STATE_3(DEPTH_CLIP_NEGATIVE_ONE_TO_ONE, DepthClipNegativeOneToOne, "depthClipControl"),
    DYNAMIC_STATE_3(PROVOKING_VERTEX_MODE, ProvokingVertexMode, "provokingVertexLast"),
    DYNAMIC_STATE_3(LINE_RASTERIZATION_MODE, LineRasterizationMode, nullptr),
    DYNAMIC_STATE_3(LINE_STIPPLE_ENABLE, LineStippleEnable, "stippledBresenhamLines"),
    DYNAMIC_STATE_3(TESSELLATION_DOMAIN_ORIGIN, TessellationDomainOrigin, nullptr)};
static_assert(std::size(kBakeableStates) <= 32);

#undef DYNAMIC_STATE_3

}  // namespace

std::span<const BakeableState> bakeableStates() { return kBakeableStates; }

std::optional<WorkgroupSplit> findSplit(const VkPipelineShaderStageCreateInfo& stage,
                                        const VkPhysicalDeviceLimits& limits) {
  constexpr uint32_t kLongestSide = 1U << 16U;
  const ShaderModule* module = objectOf<ShaderModule>(stage.module);
  if (module == nullptr || !module->ignoresWorkgroups || stage.pName == nullptr || stage.flags != 0)
    return std::nullopt;
  const auto size = spirv::findWorkgroupSize(module->workgroupDeclarations, stage.pName, stage.pSpecializationInfo);
  if (!size || std::ranges::min(*size) == 0 || std::ranges::max(*size) > kLongestSide) return std::nullopt;

  WorkgroupSplit split{*size, {1, 1, 1}};
  const auto divide = [&](size_t axis) {
    uint32_t factor = 2;
    while (split.size[axis] % factor != 0) ++factor;
    split.size[axis] /= factor;
    split.parts[axis] *= factor;
  };
  for (size_t axis = 0; axis < split.size.size(); ++axis) {
    while (split.size[axis] > std::max(limits.maxComputeWorkGroupSize[axis], 1U)) divide(axis);
  }
  const auto& [x, y, z] = split.size;
  while (uint64_t{x} * y * z > std::max(limits.maxComputeWorkGroupInvocations, 1U)) {
    divide(static_cast<size_t>(std::ranges::max_element(split.size) - split.size.begin()));
  }
  return split.size != *size ? std::optional(split) : std::nullopt;
}

}  // namespace pushtrace::replay::pixels
