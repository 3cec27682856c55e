// The structs that compilers put around blocks, matrices and arrays.
#include "tests/unit/spirv/shaders.h"

namespace pushtrace::test {
namespace {

std::string declarations(const Reflection& reflection) {
  std::string text;
  for (const Leaf& leaf : reflection.leaves) text += leaf.type + " " + leaf.name + "; ";
  return text;
}

Spirv fromRust(Spirv code) {
  code[2] = 15U << 16U;  // the generator
  return code;
}

TEST_CASE("Slang's wrappers are the matrices and arrays that they hold") {
  const std::string members = "_MatrixStorage_float3x3std430 turn; _Array_std430_float2 taps; Plain plain;";
  const Reflection found = reflected(compileGlsl(kCompute, R"(#version 460
    layout(binding = 0) buffer Out { float sum; };
    struct _MatrixStorage_float3x3std430 { vec3 data[3]; };
    struct _Array_std430_float2 { float data[2]; };
    struct Plain { vec2 data[2]; };
    layout(push_constant) uniform Block { )" + members + R"( };
    void main() { sum = turn.data[1].z * taps.data[1]; })"));
  CHECK(declarations(found) == "mat3 turn; float taps[0]; float taps[1]; vec2 plain.data[0]; vec2 plain.data[1]; ");
  CHECK(found.members[0].type == "mat3");
  CHECK(found.members[1].type == "float[2]");
  CHECK(toText(found.leaves[0].bytes()) == "0..12, 16..28, 32..44");
  CHECK(toText(found.reads) == "24..28, 52..56");
}

TEST_CASE("rust-gpu's block is the struct inside it, and its matrices are structs of columns") {
  const Spirv code = compileGlsl(kCompute, R"(#version 460
    layout(binding = 0) buffer Out { float sum; };
    struct Mat4 { vec4 x_axis; vec4 y_axis; vec4 z_axis; vec4 w_axis; };
    struct Pair { vec2 scale; vec2 shift; };
    struct Constants { Mat4 model; Pair pair; };
    layout(push_constant) uniform Block { Constants all; };
    void main() { sum = all.model.z_axis.y * all.pair.shift.x; })",
                                 "-g0");
  const Reflection found = reflected(fromRust(code));
  CHECK(declarations(found) == "mat4 member0; vec2 member1.member0; vec2 member1.member1; ");
  CHECK(found.members.size() == 2);
  CHECK(toText(found.reads) == "36..40, 72..76");
  CHECK(reflected(code).leaves.size() == 6);  // another compiler has matrices of its own
}

}  // namespace
}  // namespace pushtrace::test
