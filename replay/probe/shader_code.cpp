#include "replay/probe/program.h"

#include <fmt/core.h>

#include <spirv-tools/libspirv.hpp>
#include <string>

#include "common/error.h"

namespace pushtrace::replay::probing {
namespace {

// Pieces of SPIR-V assembly, by the section of the module that they belong in.
struct Parts {
  std::string capabilities;
  std::string interface;
  std::string modes;
  std::string decorations;
  std::string declarations;
  std::string body;
};

constexpr const char* kCommonDeclarations = R"(
  %void = OpTypeVoid
  %procedure = OpTypeFunction %void
  %uint = OpTypeInt 32 0
  %float = OpTypeFloat 32
  %uvec3 = OpTypeVector %uint 3
  %vec3 = OpTypeVector %float 3
  %vec4 = OpTypeVector %float 4
  %u0 = OpConstant %uint 0
  %u1 = OpConstant %uint 1
  %u2 = OpConstant %uint 2
  %u3 = OpConstant %uint 3
  %u4 = OpConstant %uint 4
  %f0 = OpConstant %float 0
  %f1 = OpConstant %float 1
  %f4 = OpConstant %float 4
  %low = OpConstant %float -1
  %high = OpConstant %float 3
  %corner0 = OpConstantComposite %vec4 %low %low %f0 %f1
  %corner1 = OpConstantComposite %vec4 %high %low %f0 %f1
  %corner2 = OpConstantComposite %vec4 %low %high %f0 %f1
  %outVec4 = OpTypePointer Output %vec4
)";

constexpr const char* kPositionDecoration = "OpDecorate %position BuiltIn Position\n";
constexpr const char* kPositionDeclaration = "%position = OpVariable %outVec4 Output\n";

// Turns %x and %y, each 0 or 1, into a corner of the triangle.
constexpr const char* kPlaceCorner = R"(
  %unit = OpCompositeConstruct %vec4 %x %y %f0 %f0
  %stretched = OpVectorTimesScalar %vec4 %unit %f4
  %corner = OpFAdd %vec4 %stretched %corner0
  OpStore %position %corner
)";

Parts vertexParts() {
  return {.interface = "%position %index",
          .decorations = std::string(kPositionDecoration) + "OpDecorate %index BuiltIn VertexIndex\n",
          .declarations = std::string(kPositionDeclaration) + R"(
            %inUint = OpTypePointer Input %uint
            %index = OpVariable %inUint Input)",
          .body = std::string(R"(
            %vertex = OpLoad %uint %index
            %right = OpBitwiseAnd %uint %vertex %u1
            %down = OpShiftRightLogical %uint %vertex %u1
            %x = OpConvertUToF %float %right
            %y = OpConvertUToF %float %down)") +
                  kPlaceCorner};
}

Parts tessellationControlParts() {
  return {.capabilities = "OpCapability Tessellation",
          .interface = "%outer %inner",
          .modes = "OpExecutionMode %main OutputVertices 3",
          .decorations = R"(
            OpDecorate %outer BuiltIn TessLevelOuter
            OpDecorate %outer Patch
            OpDecorate %inner BuiltIn TessLevelInner
            OpDecorate %inner Patch)",
          .declarations = R"(
            %four = OpTypeArray %float %u4
            %two = OpTypeArray %float %u2
            %outFour = OpTypePointer Output %four
            %outTwo = OpTypePointer Output %two
            %outer = OpVariable %outFour Output
            %inner = OpVariable %outTwo Output
            %fourOnes = OpConstantComposite %four %f1 %f1 %f1 %f1
            %twoOnes = OpConstantComposite %two %f1 %f1)",
          .body = R"(
            OpStore %outer %fourOnes
            OpStore %inner %twoOnes)"};
}

Parts tessellationEvaluationParts() {
  return {.capabilities = "OpCapability Tessellation",
          .interface = "%position %coordinate",
          .modes = R"(
            OpExecutionMode %main Triangles
            OpExecutionMode %main SpacingEqual
            OpExecutionMode %main VertexOrderCw)",
          .decorations = std::string(kPositionDecoration) + "OpDecorate %coordinate BuiltIn TessCoord\n",
          .declarations = std::string(kPositionDeclaration) + R"(
            %inVec3 = OpTypePointer Input %vec3
            %coordinate = OpVariable %inVec3 Input)",
          .body = std::string(R"(
            %weights = OpLoad %vec3 %coordinate
            %x = OpCompositeExtract %float %weights 0
            %y = OpCompositeExtract %float %weights 1)") +
                  kPlaceCorner};
}

Parts geometryParts() {
  return {.capabilities = "OpCapability Geometry",
          .interface = "%position",
          .modes = R"(
            OpExecutionMode %main Triangles
            OpExecutionMode %main Invocations 1
            OpExecutionMode %main OutputTriangleStrip
            OpExecutionMode %main OutputVertices 3)",
          .decorations = kPositionDecoration,
          .declarations = kPositionDeclaration,
          .body = R"(
            OpStore %position %corner0
            OpEmitVertex
            OpStore %position %corner1
            OpEmitVertex
            OpStore %position %corner2
            OpEmitVertex)"};
}

constexpr const char* kOneInvocation = "OpExecutionMode %main LocalSize 1 1 1\n";
constexpr const char* kMeshCapability = "OpCapability MeshShadingEXT\nOpExtension \"SPV_EXT_mesh_shader\"";

Parts meshParts() {
  return {.capabilities = kMeshCapability,
          .interface = "%vertices %triangles",
          .modes = std::string(kOneInvocation) + R"(
            OpExecutionMode %main OutputVertices 3
            OpExecutionMode %main OutputPrimitivesEXT 1
            OpExecutionMode %main OutputTrianglesEXT)",
          .decorations = R"(
            OpDecorate %PerVertex Block
            OpMemberDecorate %PerVertex 0 BuiltIn Position
            OpDecorate %triangles BuiltIn PrimitiveTriangleIndicesEXT)",
          .declarations = R"(
            %PerVertex = OpTypeStruct %vec4
            %Vertices = OpTypeArray %PerVertex %u3
            %outVertices = OpTypePointer Output %Vertices
            %vertices = OpVariable %outVertices Output
            %Triangles = OpTypeArray %uvec3 %u1
            %outTriangles = OpTypePointer Output %Triangles
            %outUvec3 = OpTypePointer Output %uvec3
            %triangles = OpVariable %outTriangles Output
            %indices = OpConstantComposite %uvec3 %u0 %u1 %u2)",
          .body = R"(
            OpSetMeshOutputsEXT %u3 %u1
            %position0 = OpAccessChain %outVec4 %vertices %u0 %u0
            OpStore %position0 %corner0
            %position1 = OpAccessChain %outVec4 %vertices %u1 %u0
            OpStore %position1 %corner1
            %position2 = OpAccessChain %outVec4 %vertices %u2 %u0
            OpStore %position2 %corner2
            %triangle = OpAccessChain %outUvec3 %triangles %u0
            OpStore %triangle %indices)"};
}

std::pair<const char*, Parts> modelAndParts(VkShaderStageFlags stage) {
  switch (stage) {
    case VK_SHADER_STAGE_VERTEX_BIT:
      return {"Vertex", vertexParts()};
    case VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT:
      return {"TessellationControl", tessellationControlParts()};
    case VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT:
      return {"TessellationEvaluation", tessellationEvaluationParts()};
    case VK_SHADER_STAGE_GEOMETRY_BIT:
      return {"Geometry", geometryParts()};
    case VK_SHADER_STAGE_FRAGMENT_BIT:
      return {"Fragment", {.modes = "OpExecutionMode %main OriginUpperLeft"}};
    case VK_SHADER_STAGE_TASK_BIT_EXT:
      return {"TaskEXT", {.capabilities = kMeshCapability, .modes = kOneInvocation}};
    case VK_SHADER_STAGE_MESH_BIT_EXT:
      return {"MeshEXT", meshParts()};
    default:
      return {"GLCompute", {.modes = kOneInvocation}};
  }
}

// The block has a member for each word, so that the driver sees as sparse a use as in the original.
// SPIR-V 1.4, which mesh shading needs, declares storage buffers differently and lists every global as interface.
void addCopying(const StandIn& shader, bool spirv14, Parts& parts) {
  const char* storage = spirv14 ? "StorageBuffer" : "Uniform";
  if (spirv14) parts.interface += " %pushed %slot";
  parts.decorations += fmt::format(R"(
    OpDecorate %Pushed Block
    OpDecorate %Words ArrayStride 4
    OpDecorate %Slot {}
    OpMemberDecorate %Slot 0 Offset 0
    OpDecorate %slot DescriptorSet 0
    OpDecorate %slot Binding 0
  )",
                                   spirv14 ? "Block" : "BufferBlock");
  std::string members;
  std::string copies = "%markAt = OpAccessChain %slotWord %slot %u0 %area\nOpStore %markAt %mark\n";
  for (size_t i = 0; i < shader.offsets.size(); ++i) {
    members += " %uint";
    parts.decorations += fmt::format("OpMemberDecorate %Pushed {} Offset {}\n", i, shader.offsets[i]);
    parts.declarations += fmt::format("\n%member{0} = OpConstant %uint {0}\n%place{0} = OpConstant %uint {1}", i,
                                      (shader.area + kWordBytes + shader.offsets[i]) / kWordBytes);
    copies += fmt::format(R"(
      %from{0} = OpAccessChain %pushedWord %pushed %member{0}
      %word{0} = OpLoad %uint %from{0}
      %to{0} = OpAccessChain %slotWord %slot %u0 %place{0}
      OpStore %to{0} %word{0}
    )",
                          i);
  }
  parts.declarations += fmt::format(R"(
    %area = OpConstant %uint {0}
    %mark = OpConstant %uint {1}
    %Pushed = OpTypeStruct {2}
    %pushedBlock = OpTypePointer PushConstant %Pushed
    %pushedWord = OpTypePointer PushConstant %uint
    %pushed = OpVariable %pushedBlock PushConstant
    %Words = OpTypeRuntimeArray %uint
    %Slot = OpTypeStruct %Words
    %slotBlock = OpTypePointer {3} %Slot
    %slotWord = OpTypePointer {3} %uint
    %slot = OpVariable %slotBlock {3})",
                                    shader.area / kWordBytes, kRanMark, members, storage);
  parts.body = copies + parts.body;
}

}  // namespace

std::vector<uint32_t> shaderCode(const StandIn& shader) {
  const bool spirv14 = (shader.stage & kMeshStages) != 0;
  auto [model, parts] = modelAndParts(shader.stage);
  if (!shader.offsets.empty()) addCopying(shader, spirv14, parts);
  const char* ending = shader.stage == VK_SHADER_STAGE_TASK_BIT_EXT ? "OpEmitMeshTasksEXT %u1 %u1 %u1" : "OpReturn";
  const std::string text = fmt::format(R"(
    OpCapability Shader
    {}
    OpMemoryModel Logical GLSL450
    OpEntryPoint {} %main "main" {}
    {}
    {}
    {}
    {}
    %main = OpFunction %void None %procedure
    %start = OpLabel
    {}
    {}
    OpFunctionEnd)",
                                       parts.capabilities, model, parts.interface, parts.modes, parts.decorations,
                                       kCommonDeclarations, parts.declarations, parts.body, ending);
  std::vector<uint32_t> code;
  const spvtools::SpirvTools tools(spirv14 ? SPV_ENV_UNIVERSAL_1_4 : SPV_ENV_UNIVERSAL_1_0);
  if (!tools.Assemble(text, &code))
    throw Error(fmt::format("SPIRV-Tools cannot assemble the probe's {} shader", model));
  return code;
}

}  // namespace pushtrace::replay::probing
