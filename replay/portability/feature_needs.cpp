// The values that need a feature. A feature with no rule here or in shader_needs.cpp counts as unused.
#include <algorithm>
#include <cstring>

#include "proto/codec/pipeline_state.h"
#include "replay/pixels/model/bounds.h"
#include "replay/portability/needs.h"

namespace pushtrace::replay::pixels {
namespace {

struct Use {
  bool made;
  const char* feature;
};

void needAll(Demands& demands, std::string_view user, std::initializer_list<Use> uses) {
  for (const Use& use : uses) {
    if (use.made) demands.needFeature(use.feature, user);
  }
}

void noteLineWidth(Demands& demands, float width) {
  if (width == 1 || !demands.lacks("wideLines")) return;
  demands.log().adapt("feature", "wideLines", "the device lacks it, so lines are drawn one pixel wide");
}

void stage(Demands& demands, const VkPipelineShaderStageCreateInfo& info) {
  needAll(demands, "a pipeline",
          {{info.stage == VK_SHADER_STAGE_GEOMETRY_BIT, "geometryShader"},
           {info.stage == VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT, "tessellationShader"},
           {info.stage == VK_SHADER_STAGE_TASK_BIT_EXT, "taskShader"},
           {info.stage == VK_SHADER_STAGE_MESH_BIT_EXT, "meshShader"}});
}

void graphicsPipeline(Demands& demands, const VkGraphicsPipelineCreateInfo& info) {
  if (!demands.offered().device().mainQueueHas(VK_QUEUE_GRAPHICS_BIT)) {
    demands.cannot("queue", "graphics", "the device has no queue for it, and a pipeline needs one");
  }
  if (info.pRasterizationState == nullptr) return;
  if (!proto::livePipelineState(info, {}).dynamic(VK_DYNAMIC_STATE_LINE_WIDTH)) {
    noteLineWidth(demands, info.pRasterizationState->lineWidth);
  }
}

void rasterization(Demands& demands, const VkPipelineRasterizationStateCreateInfo& info) {
  needAll(demands, "a pipeline",
          {{info.depthClampEnable != VK_FALSE, "depthClamp"},
           {info.polygonMode != VK_POLYGON_MODE_FILL, "fillModeNonSolid"},
           {info.depthBiasEnable != VK_FALSE && info.depthBiasClamp != 0, "depthBiasClamp"}});
}

void lines(Demands& demands, const VkPipelineRasterizationLineStateCreateInfo& info) {
  const bool stippled = info.stippledLineEnable != VK_FALSE;
  const bool bresenham = info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_BRESENHAM;
  const bool smooth = info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_RECTANGULAR_SMOOTH;
  needAll(demands, "a pipeline",
          {{info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_RECTANGULAR, "rectangularLines"},
           {bresenham, "bresenhamLines"},
           {smooth, "smoothLines"},
           {stippled && bresenham, "stippledBresenhamLines"},
           {stippled && smooth, "stippledSmoothLines"},
           {stippled && !bresenham && !smooth, "stippledRectangularLines"}});
}

void multisample(Demands& demands, const VkPipelineMultisampleStateCreateInfo& info) {
  if (info.rasterizationSamples != 0) requireSampleCount(info.rasterizationSamples);  // 0 where it is dynamic
  needAll(
      demands, "a pipeline",
      {{info.sampleShadingEnable != VK_FALSE, "sampleRateShading"}, {info.alphaToOneEnable != VK_FALSE, "alphaToOne"}});
}

void depthStencil(Demands& demands, const VkPipelineDepthStencilStateCreateInfo& info) {
  needAll(demands, "a pipeline", {{info.depthBoundsTestEnable != VK_FALSE, "depthBounds"}});
}

bool readsSecondSource(const auto& blend) {
  return std::max({blend.srcColorBlendFactor, blend.dstColorBlendFactor, blend.srcAlphaBlendFactor,
                   blend.dstAlphaBlendFactor}) >= VK_BLEND_FACTOR_SRC1_COLOR;
}

void colorBlend(Demands& demands, const VkPipelineColorBlendStateCreateInfo& info) {
  needAll(demands, "a pipeline", {{info.logicOpEnable != VK_FALSE, "logicOp"}});
  for (const auto& attachment : elements(info.pAttachments, info.attachmentCount)) {
    needAll(demands, "a pipeline",
            {{attachment.blendEnable != VK_FALSE && readsSecondSource(attachment), "dualSrcBlend"},
             {std::memcmp(&attachment, info.pAttachments, sizeof attachment) != 0, "independentBlend"}});
  }
}

void blendEquation(Demands& demands, const VkColorBlendEquationEXT& equation) {
  needAll(demands, "a blend equation", {{readsSecondSource(equation), "dualSrcBlend"}});
}

void sampler(Demands& demands, const VkSamplerCreateInfo& info) {
  const bool mirrorsOnce = std::max({info.addressModeU, info.addressModeV, info.addressModeW}) ==
                           VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP_TO_EDGE;
  needAll(demands, "a sampler", {{mirrorsOnce, "samplerMirrorClampToEdge"}});
  const bool tooFine = info.maxAnisotropy > demands.offered().limits().maxSamplerAnisotropy;
  if (info.anisotropyEnable != VK_FALSE && (tooFine || demands.lacks("samplerAnisotropy"))) {
    demands.log().adapt("feature", "samplerAnisotropy", "samplers get as much of it as the device has");
  }
}

void reduction(Demands& demands, const VkSamplerReductionModeCreateInfo& info) {
  needAll(demands, "a sampler",
          {{info.reductionMode != VK_SAMPLER_REDUCTION_MODE_WEIGHTED_AVERAGE, "samplerFilterMinmax"}});
}

void imageView(Demands& demands, const VkImageViewCreateInfo& info) {
  needAll(demands, "an image view", {{info.viewType == VK_IMAGE_VIEW_TYPE_CUBE_ARRAY, "imageCubeArray"}});
}

void queryPool(Demands& demands, const VkQueryPoolCreateInfo& info) {
  needAll(demands, "a query pool", {{info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS, "pipelineStatisticsQuery"}});
}

void bindingFlags(Demands& demands, const VkDescriptorSetLayoutBindingFlagsCreateInfo& info) {
  for (const VkDescriptorBindingFlags flags : elements(info.pBindingFlags, info.bindingCount)) {
    needAll(demands, "a set layout",
            {{(flags & VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT) != 0, "descriptorBindingPartiallyBound"},
             {(flags & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) != 0,
              "descriptorBindingVariableDescriptorCount"}});
  }
}

void vertexDivisor(Demands& demands, const VkVertexInputBindingDivisorDescription& info) {
  needAll(demands, "a vertex binding",
          {{info.divisor != 1, "vertexAttributeInstanceRateDivisor"},
           {info.divisor == 0, "vertexAttributeInstanceRateZeroDivisor"}});
}

void dynamicVertexBinding(Demands& demands, const VkVertexInputBindingDescription2EXT& info) {
  vertexDivisor(demands, {info.binding, info.divisor});
}

void setLineWidth(Demands& demands, const args::CmdSetLineWidth& call) { noteLineWidth(demands, call.lineWidth); }

void setDepthBias(Demands& demands, const args::CmdSetDepthBias& call) {
  needAll(demands, "vkCmdSetDepthBias", {{call.depthBiasClamp != 0, "depthBiasClamp"}});
}

template <class Call>
void drawIndirect(Demands& demands, const Call& call) {
  needAll(demands, "an indirect draw", {{call.drawCount > 1, "multiDrawIndirect"}});
}

template <class Call>
void bindVertexBuffers(Demands& demands, const Call& call) {
  for (const VkBuffer buffer : elements(call.pBuffers, call.bindingCount)) {
    if (buffer == VK_NULL_HANDLE) demands.needNullDescriptors();
  }
}

}  // namespace

void addFeatureNeeds(NeedFinder& finder) {
  finder.addStruct<stage>("VkPipelineShaderStageCreateInfo");
  finder.addStruct<graphicsPipeline>("VkGraphicsPipelineCreateInfo");
  finder.addStruct<rasterization>("VkPipelineRasterizationStateCreateInfo");
  finder.addStruct<lines>("VkPipelineRasterizationLineStateCreateInfo");
  finder.addStruct<multisample>("VkPipelineMultisampleStateCreateInfo");
  finder.addStruct<depthStencil>("VkPipelineDepthStencilStateCreateInfo");
  finder.addStruct<colorBlend>("VkPipelineColorBlendStateCreateInfo");
  finder.addStruct<blendEquation>("VkColorBlendEquationEXT");
  finder.addStruct<sampler>("VkSamplerCreateInfo");
  finder.addStruct<reduction>("VkSamplerReductionModeCreateInfo");
  finder.addStruct<imageView>("VkImageViewCreateInfo");
  finder.addStruct<queryPool>("VkQueryPoolCreateInfo");
  finder.addStruct<bindingFlags>("VkDescriptorSetLayoutBindingFlagsCreateInfo");
  finder.addStruct<vertexDivisor>("VkVertexInputBindingDivisorDescription");
  finder.addStruct<dynamicVertexBinding>("VkVertexInputBindingDescription2EXT");
  finder.addCalls<setLineWidth, setDepthBias, drawIndirect<args::CmdDrawIndirect>,
                  drawIndirect<args::CmdDrawIndexedIndirect>, bindVertexBuffers<args::CmdBindVertexBuffers>,
                  bindVertexBuffers<args::CmdBindVertexBuffers2>>();
}

}  // namespace pushtrace::replay::pixels
