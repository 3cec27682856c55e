#include "common/spirv/stores.h"

#include "common/spirv/workgroups.h"
#include "tests/unit/spirv/shaders.h"

namespace pushtrace::test {
namespace {

using spirv::BindingSet;

spirv::Stores storesOf(const std::string& body) {
  return spirv::findStores(compileGlsl(kCompute, R"(#version 460
    #extension GL_EXT_buffer_reference : require
    layout(buffer_reference) buffer Far { uint value; };
    layout(set = 0, binding = 1) buffer A { uint a[]; };
    layout(set = 2, binding = 3) buffer B { uint value; Far next; } b[4];
    layout(set = 1, binding = 0, r32ui) uniform uimageBuffer texels;
    layout(push_constant) uniform Block { Far far; };
    void main() { )" + body + "}"));
}

// `code` has %buffer, a storage buffer at binding 5, %first, a pointer into it, and %far, an address.
spirv::Stores storesOfAssembly(const std::string& code) {
  return spirv::findStores(
      assemble(assembly("%first = OpAccessChain %toShared %buffer %zero\n"
                        "%far = OpUndef %toFar\n%half = OpUndef %float\nOpNop\n" +
                            code,
                        "OpCapability PhysicalStorageBufferAddresses\nOpDecorate %buffer Binding 5",
                        R"(%toBuffer = OpTypePointer StorageBuffer %block
                                                %toShared = OpTypePointer StorageBuffer %float
                                                %toFar = OpTypePointer PhysicalStorageBuffer %float
                                                %buffer = OpVariable %toBuffer StorageBuffer)")));
}

TEST_CASE("only the descriptors that a shader writes count as written") {
  CHECK(storesOf("b[2].value = a[0] + far.value + a.length();").bindings == BindingSet{{2, 3}});
  CHECK(storesOf("atomicAdd(a[b[0].value], 1);").bindings == BindingSet{{0, 1}});
  CHECK(storesOf("imageStore(texels, 0, uvec4(a[0]));").bindings == BindingSet{{1, 0}});
  CHECK(storesOf("imageAtomicAdd(texels, 0, 1);").bindings == BindingSet{{1, 0}});
  CHECK(!storesOf("uint local = a[0] + far.value + imageLoad(texels, 0).x;").any());
}

TEST_CASE("a store through an address says whether the address may come from a buffer") {
  const spirv::Stores pushed = storesOf("far.value = a[0];");
  CHECK((pushed.byAddress && !pushed.byLoadedAddress && pushed.bindings.empty()));
  const spirv::Stores loaded = storesOf("b[0].next.value = 1;");
  CHECK((loaded.byAddress && loaded.byLoadedAddress && loaded.bindings.empty()));
}

TEST_CASE("only the pushed addresses that a shader stores through count as written") {
  const auto pushedAddresses = [](const std::string& body) {
    return spirv::findStores(compileGlsl(kCompute, R"(#version 460
      #extension GL_EXT_buffer_reference : require
      #extension GL_EXT_buffer_reference_uvec2 : require
      layout(buffer_reference) buffer Far { uint words[]; };
      layout(push_constant) uniform Block { Far source; uvec2 target; Far spare; uint count; };
      Far either(Far first, Far second) { return count == 0 ? first : second; }
      void main() { )" + body + "}"))
        .pushedAddresses;
  };
  CHECK(pushedAddresses("Far(target).words[source.words[count]] = source.words[gl_GlobalInvocationID.x];") ==
        Interval{8, 16});
  CHECK(pushedAddresses("Far all[2]; all[count] = spare; atomicAdd(all[0].words[0], source.words[0]);") ==
        Interval{16, 24});
  const ByteSet throughCall = pushedAddresses("either(source, spare).words[0] = Far(target).words[0];");
  CHECK((throughCall & Interval{0, 24}) == (ByteSet(Interval{0, 8}) | Interval{16, 24}));
}

TEST_CASE("stores through raw access chains, cooperative matrices and unknown instructions are found") {
  const BindingSet buffer = {{0, 5}};
  const std::string rawChain = "!0x00071516 %toShared %raw %buffer %zero %zero %zero\n";  // OpRawAccessChainNV
  const std::string matrixStore = "!0x0004116A ";                                         // OpCooperativeMatrixStoreKHR
  CHECK(storesOfAssembly(rawChain + "OpStore %raw %half").bindings == buffer);
  CHECK(!storesOfAssembly(rawChain + "%value = OpLoad %float %raw").any());
  CHECK(storesOfAssembly(matrixStore + "%first %half %zero").bindings == buffer);
  CHECK(storesOfAssembly(matrixStore + "%far %half %zero").byAddress);
  CHECK(storesOfAssembly("!0x0002EA60 %first").bindings == buffer);
  CHECK(storesOfAssembly("!0x0002EA60 %far").byAddress);
  CHECK(!storesOfAssembly("!0x0002EA60 %half").any());
  CHECK(storesOfAssembly("%either = OpSelect %toShared %zero %first %first\nOpStore %either %half").bindings == buffer);
}

TEST_CASE("a workgroup's size follows its specialization") {
  const Spirv code = compileGlsl(kCompute, R"(#version 460
    layout(local_size_x_id = 3, local_size_y = 2) in;
    void main() {})");
  const uint32_t width = 48;
  const VkSpecializationMapEntry entry{3, 0, sizeof width};
  const VkSpecializationInfo info{1, &entry, sizeof width, &width};
  const std::span<const uint32_t> declarations = spirv::workgroupDeclarations(code);
  CHECK(declarations.size() < code.size());
  CHECK(spirv::findWorkgroupSize(declarations, "main", &info) == spirv::WorkgroupSize{48, 2, 1});
  CHECK(!spirv::findWorkgroupSize(declarations, "start", &info));
}

}  // namespace
}  // namespace pushtrace::test
