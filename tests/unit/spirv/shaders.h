// Small shaders for the tests of common/spirv.
#pragma once

#include <spirv-tools/libspirv.hpp>
#include <spirv-tools/optimizer.hpp>
#include <string>

#include "common/spirv/reflection.h"
#include "tests/support/catch.h"
#include "tests/support/gpu.h"

namespace pushtrace::test {

inline constexpr VkShaderStageFlagBits kCompute = VK_SHADER_STAGE_COMPUTE_BIT;

// What is newer than the assembler is written as raw words: !5423.
inline Spirv assemble(const std::string& text) {
  spvtools::SpirvTools tools(SPV_ENV_UNIVERSAL_1_5);
  std::string problem;
  tools.SetMessageConsumer([&](auto, const char*, const auto&, const char* message) { problem = message; });
  Spirv code;
  if (!tools.Assemble(text, &code)) FAIL(problem);
  return code;
}

// A compute shader that stores `sum`. `any` is a run-time index and N a specialization constant.
inline Spirv glsl(const std::string& members, const std::string& body, const std::string& functions = "",
                  const std::string& options = "") {
  return compileGlsl(kCompute,
                     R"(#version 460
    #extension GL_EXT_shader_explicit_arithmetic_types : require
    #extension GL_EXT_buffer_reference : require
    #extension GL_EXT_buffer_reference_uvec2 : require
    layout(constant_id = 0) const int N = 1;
    layout(binding = 0) buffer Out { float sum; int any; };
    struct Lamp { vec3 aim; float power; vec2 fade; };
    layout(buffer_reference) buffer Data { float value; };
    layout(push_constant) uniform Block {)" +
                         members + "} pc;\n" + functions + "\nvoid main() {\n" + body + "\n}",
                     options);
}

inline Spirv optimized(const Spirv& code) {
  spvtools::Optimizer optimizer(SPV_ENV_VULKAN_1_2);
  Spirv result;
  REQUIRE(optimizer.RegisterPerformancePasses().Run(code.data(), code.size(), &result));
  return result;
}

inline Reflection reflected(const Spirv& code, uint32_t constant = 1) {
  return reflect(code, "main", kCompute, {{0, constant}});
}

inline std::string reads(const Spirv& code, uint32_t constant = 1) {
  const Reflection reflection = reflected(code, constant);
  if (!reflection.known()) return reflection.problem;
  const ByteSet possible = reflection.reads - reflection.certainReads;
  return toText(reflection.certainReads) + (possible.empty() ? "" : " and possibly " + toText(possible));
}

// A module around `code`, with a block of two floats and a vec2 at 0, 4 and 8.
inline std::string assembly(const std::string& code, const std::string& head = "", const std::string& types = "") {
  return "OpCapability Shader\n" + head + R"(
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %pc
    OpEntryPoint GLCompute %other "other" %pc
    OpEntryPoint Vertex %other "main" %pc
    OpMemberDecorate %block 0 Offset 0
    OpMemberDecorate %block 1 Offset 4
    OpMemberDecorate %block 2 Offset 8
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %float = OpTypeFloat 32
    %int = OpTypeInt 32 1
    %vec2 = OpTypeVector %float 2
    %block = OpTypeStruct %float %float %vec2
    %toBlock = OpTypePointer PushConstant %block
    %toFloat = OpTypePointer PushConstant %float
    %zero = OpConstant %int 0
    %one = OpConstant %int 1
    %pc = OpVariable %toBlock PushConstant
  )" + types +
         R"(
    %other = OpFunction %void None %function
    %otherEntry = OpLabel
    %second = OpAccessChain %toFloat %pc %one
    %secondValue = OpLoad %float %second
    OpReturn
    OpFunctionEnd
    %main = OpFunction %void None %function
    %entry = OpLabel
  )" + code +
         "\nOpReturn\nOpFunctionEnd";
}

}  // namespace pushtrace::test
