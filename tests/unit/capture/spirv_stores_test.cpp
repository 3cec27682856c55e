#include "capture/full/spirv_stores.h"

#include "tests/support/catch.h"
#include "tests/support/gpu.h"

namespace pushtrace::capture {
namespace {

Stores storesOf(const std::string& body) {
  return findStores(test::compileGlsl(VK_SHADER_STAGE_COMPUTE_BIT, R"(#version 460
    #extension GL_EXT_buffer_reference : require
    layout(set = 0, binding = 1) buffer A { uint a[]; };
    layout(set = 2, binding = 3) buffer B { uint value; } b[4];
    layout(set = 1, binding = 0, r32ui) uniform uimageBuffer texels;
    layout(buffer_reference) buffer Far { uint value; };
    layout(push_constant) uniform Block { Far far; };
    void main() { )" + body + "}"));
}

TEST_CASE("only the descriptors that a shader writes count as written") {
  using Bindings = decltype(Stores::bindings);
  CHECK(storesOf("b[2].value = a[0] + far.value;").bindings == Bindings{{2, 3}});
  CHECK(storesOf("atomicAdd(a[b[0].value], 1);").bindings == Bindings{{0, 1}});
  CHECK(storesOf("imageStore(texels, 0, uvec4(a[0]));").bindings == Bindings{{1, 0}});
  CHECK(!storesOf("uint local = a[0] + far.value;").any());
  CHECK(storesOf("far.value = a[0];").byAddress);
}

}  // namespace
}  // namespace pushtrace::capture
