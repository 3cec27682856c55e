#include "tests/support/trace_script.h"

#include <fmt/core.h>
#include <unistd.h>

#include <fstream>
#include <spirv-tools/libspirv.hpp>
#include <stdexcept>

namespace pushtrace::test {
namespace {

namespace args = proto::args;

constexpr const char* kTypes = R"(
  %void = OpTypeVoid
  %function = OpTypeFunction %void
  %float = OpTypeFloat 32
  %half = OpTypeFloat 16
  %int = OpTypeInt 32 1
  %vec2 = OpTypeVector %float 2
  %vec4 = OpTypeVector %float 4
  %length = OpSpecConstant %int 1
  %taps = OpTypeArray %float %length
)";

template <class T>
uint32_t count(const std::vector<T>& items) {
  return static_cast<uint32_t>(items.size());
}

}  // namespace

std::vector<uint32_t> assemble(const std::string& text) {
  spvtools::SpirvTools tools(SPV_ENV_UNIVERSAL_1_5);
  std::string errors;
  tools.SetMessageConsumer([&](auto, auto, const auto&, const char* message) { errors += message; });
  std::vector<uint32_t> code;
  if (!tools.Assemble(text, &code)) throw std::runtime_error(errors);
  return code;
}

TestShader blockShader(VkShaderStageFlagBits stage, const std::vector<BlockMember>& members) {
  std::string names;
  std::string offsets;
  std::string types;
  std::string constants;
  std::string loads;
  for (size_t i = 0; i < members.size(); ++i) {
    const std::string& type = members[i].type;
    names += fmt::format("OpMemberName %block {0} \"m{0}\"\n", i);
    offsets += fmt::format("OpMemberDecorate %block {} Offset {}\n", i, members[i].offset);
    types += " %" + type;
    constants +=
        fmt::format("%index{0} = OpConstant %int {0}\n%pointer{0} = OpTypePointer PushConstant %{1}\n", i, type);
    if (members[i].read) {
      loads +=
          fmt::format("%at{0} = OpAccessChain %pointer{0} %pc %index{0}\n%value{0} = OpLoad %{1} %at{0}\n", i, type);
    }
  }
  const char* model = stage == kVertex ? "Vertex" : stage == kFragment ? "Fragment" : "GLCompute";
  return {stage, assemble(fmt::format(R"(
    OpCapability Shader
    OpCapability Float16
    OpMemoryModel Logical GLSL450
    OpEntryPoint {} %main "main" %pc
    {}
    OpDecorate %block Block
    OpDecorate %length SpecId 0
    OpDecorate %taps ArrayStride 4
    {} {}
    %block = OpTypeStruct {}
    %blockPointer = OpTypePointer PushConstant %block
    %pc = OpVariable %blockPointer PushConstant
    {}
    %main = OpFunction %void None %function
    %entry = OpLabel
    {}
    OpReturn
    OpFunctionEnd)",
                                      model, names, offsets, kTypes, types, constants, loads))};
}

TraceScript::TraceScript(const TestDevice& traits) {
  VkPhysicalDeviceCommandBufferInheritanceFeaturesNV inheritance{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_COMMAND_BUFFER_INHERITANCE_FEATURES_NV, nullptr, traits.inheritsState};
  VkPhysicalDeviceMaintenance4Features features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_FEATURES, &inheritance,
                                                traits.maintenance4};
  const VkPhysicalDevice16BitStorageFeatures halves{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES,
                                                    .pNext = &features,
                                                    .storagePushConstant16 = traits.halves};
  VkDeviceCreateInfo info{VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, &halves};
  info.enabledExtensionCount = traits.extension ? 1 : 0;
  info.ppEnabledExtensionNames = &traits.extension;
  builder.add(args::CreateDevice{newHandle<VkPhysicalDevice>(), &info, nullptr, &device});

  VkPhysicalDeviceProperties properties{.apiVersion = VK_API_VERSION_1_4, .deviceName = "imaginary"};
  properties.limits.maxPushConstantsSize = traits.limit;
  builder.add(args::DescribeDevice{device, newHandle<VkInstance>(), traits.apiVersion, &properties});

  const uint32_t viewMask = 3;
  const VkRenderPassMultiviewCreateInfo views{VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO, nullptr, 1,
                                              &viewMask};
  const VkRenderPassCreateInfo pass{VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, &views};
  builder.add(args::CreateRenderPass{device, &pass, nullptr, &multiview_});
}

TraceScript::~TraceScript() {
  std::error_code ignored;
  std::filesystem::remove(path_, ignored);
}

VkPipelineLayout TraceScript::layout(const std::vector<VkPushConstantRange>& ranges, VkPipelineLayout handle) {
  if (handle == VK_NULL_HANDLE) handle = newHandle<VkPipelineLayout>();
  const VkPipelineLayoutCreateInfo info{
      VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 0, nullptr, count(ranges), ranges.data()};
  builder.add(args::CreatePipelineLayout{device, &info, nullptr, &handle});
  return handle;
}

VkShaderModule TraceScript::module(const std::vector<uint32_t>& code) {
  auto* handle = newHandle<VkShaderModule>();
  const VkShaderModuleCreateInfo info{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0, code.size() * 4,
                                      code.data()};
  builder.add(args::CreateShaderModule{device, &info, nullptr, &handle});
  return handle;
}

VkPipeline TraceScript::pipeline(VkPipelineLayout layout, const std::vector<TestShader>& shaders, const void* chain,
                                 VkPipelineCreateFlags flags) {
  const VkSpecializationMapEntry entry{0, 0, sizeof(uint32_t)};
  std::vector<VkSpecializationInfo> specializations(shaders.size());
  std::vector<VkPipelineShaderStageCreateInfo> stages;
  for (const TestShader& shader : shaders) {
    VkSpecializationInfo& specialization = specializations[stages.size()];
    if (shader.constant) specialization = {1, &entry, sizeof(uint32_t), &*shader.constant};
    stages.push_back({VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0, shader.stage,
                      shader.code.empty() ? VK_NULL_HANDLE : module(shader.code), "main", &specialization});
  }
  auto* handle = newHandle<VkPipeline>();
  if (!stages.empty() && stages[0].stage == kCompute) {
    const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, nullptr, 0, stages[0],
                                           layout};
    builder.add(args::CreateComputePipelines{device, VK_NULL_HANDLE, 1, &info, nullptr, &handle});
  } else {
    VkGraphicsPipelineCreateInfo info{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, chain, flags, count(stages),
                                      stages.data()};
    info.layout = layout;
    builder.add(args::CreateGraphicsPipelines{device, VK_NULL_HANDLE, 1, &info, nullptr, &handle});
  }
  for (const auto& stage : stages) builder.add(args::DestroyShaderModule{device, stage.module});
  return handle;
}

VkShaderEXT TraceScript::shaderObject(const TestShader& shader, const std::vector<VkPushConstantRange>& ranges) {
  auto* handle = newHandle<VkShaderEXT>();
  const VkShaderCreateInfoEXT info{VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT,
                                   nullptr,
                                   0,
                                   shader.stage,
                                   0,
                                   VK_SHADER_CODE_TYPE_SPIRV_EXT,
                                   shader.code.size() * 4,
                                   shader.code.data(),
                                   "main",
                                   0,
                                   nullptr,
                                   count(ranges),
                                   ranges.data()};
  builder.add(args::CreateShadersEXT{device, 1, &info, nullptr, &handle});
  return handle;
}

void TraceScript::name(VkPipeline pipeline, const std::string& name) {
  const VkDebugUtilsObjectNameInfoEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_OBJECT_NAME_INFO_EXT, nullptr,
                                           VK_OBJECT_TYPE_PIPELINE, proto::handleValue(pipeline), name.c_str()};
  builder.add(args::SetDebugUtilsObjectNameEXT{device, &info});
}

VkCommandBuffer TraceScript::begin(VkCommandBuffer handle) {
  if (handle == VK_NULL_HANDLE) {
    handle = newHandle<VkCommandBuffer>();
    const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, VK_NULL_HANDLE,
                                           VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    builder.add(args::AllocateCommandBuffers{device, &info, &handle});
  }
  const VkCommandBufferBeginInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  builder.add(args::BeginCommandBuffer{handle, &info});
  return open_.emplace_back(handle);
}

VkCommandBuffer TraceScript::end() {
  VkCommandBuffer handle = current();
  builder.add(args::EndCommandBuffer{handle});
  open_.pop_back();
  return handle;
}

void TraceScript::push(VkPipelineLayout layout, VkShaderStageFlags stages, uint32_t offset,
                       const std::vector<float>& values) {
  builder.add(args::CmdPushConstants{current(), layout, stages, offset, count(values) * 4, values.data()});
}

void TraceScript::bind(VkPipeline pipeline, VkPipelineBindPoint bindPoint) {
  builder.add(args::CmdBindPipeline{current(), bindPoint, pipeline});
}

void TraceScript::draw() { builder.add(args::CmdDraw{current(), 3, 1}); }

void TraceScript::dispatch() { builder.add(args::CmdDispatch{current(), 1, 1, 1}); }

void TraceScript::execute(const std::vector<VkCommandBuffer>& secondaries) {
  builder.add(args::CmdExecuteCommands{current(), count(secondaries), secondaries.data()});
}

void TraceScript::multiviewPass() {
  const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, multiview_};
  builder.add(args::CmdBeginRenderPass{current(), &info});
  builder.add(args::CmdEndRenderPass{current()});
}

void TraceScript::beginLabel(const std::string& label) {
  const VkDebugUtilsLabelEXT info{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, label.c_str()};
  builder.add(args::CmdBeginDebugUtilsLabelEXT{current(), &info});
}

void TraceScript::submit(VkCommandBuffer commandBuffer, int times) {
  const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, 0, nullptr, nullptr, 1, &commandBuffer};
  for (int i = 0; i < times; ++i) builder.add(args::QueueSubmit{queue_, 1, &info});
}

void TraceScript::present() {
  const VkPresentInfoKHR info{VK_STRUCTURE_TYPE_PRESENT_INFO_KHR};
  builder.add(args::QueuePresentKHR{queue_, &info});
}

const std::filesystem::path& TraceScript::choosePath() {
  path_ = std::filesystem::temp_directory_path() /
          fmt::format("script {} {} é.pushtrace", getpid(), proto::handleValue(device));
  return path_;
}

const std::filesystem::path& TraceScript::save() {
  builder.write(choosePath());
  return path_;
}

const std::filesystem::path& TraceScript::saveUnpacked() {
  proto::Buffer bytes;
  proto::appendHeader(bytes, {});
  bytes.append(builder.records().bytes());
  std::ofstream(choosePath(), std::ios::binary)
      .write(reinterpret_cast<const char*>(bytes.data()), static_cast<std::streamsize>(bytes.size()));
  return path_;
}

}  // namespace pushtrace::test
