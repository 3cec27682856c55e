#include "tests/unit/spirv/shaders.h"

namespace pushtrace::test {
namespace {

TEST_CASE("reads are exact to the component, before and after optimisation") {
  struct Case {
    const char* members;
    const char* body;
    const char* reads;
    const char* functions = "";
  };
  const std::vector<Case> cases = {
      {"float a; vec4 b;", "sum = pc.b.z;", "24..28"},
      {"vec4 v;", "sum = length(pc.v.wy);", "4..8, 12..16"},
      {"vec4 v;", "vec4 copy = pc.v; sum = copy.y;", "4..8"},
      {"vec4 v;", "vec2 t = pc.v.xy; sum = t.x;", "0..4"},
      {"vec4 v;", "vec3 t = pc.v.wzy; vec2 u = t.zx; sum = u.x;", "4..8"},
      {"vec4 v;", "vec4 t = vec4(sum, pc.v.zw, 1); sum = t.z;", "12..16"},
      {"vec4 v;", "vec4 t = pc.v; t.y = 0; sum = length(t);", "0..4, 8..16"},
      {"vec4 v;", "vec4 t = pc.v; if (any > 0) t.y = 0; sum = length(t);", "0..16"},
      {"vec3 a; float b;", "sum = length(pc.a) + pc.b;", "0..16"},
      {"mat3 m;", "sum = length(pc.m * vec3(sum));", "0..12, 16..28, 32..44"},
      {"layout(row_major) mat2x3 m[2];", "sum = length(pc.m[1][1]);", "28..32, 36..40, 44..48"},
      {"vec2 taps[3];", "sum = pc.taps[any].y;", "none and possibly 4..8, 12..16, 20..24"},
      {"int pick; float taps[2];", "sum = pc.taps[pc.pick];", "0..4 and possibly 4..12"},
      {"float taps[4];", "int i = 2; sum = pc.taps[i];", "8..12"},
      {"Lamp lamps[2];", "sum = pc.lamps[1].fade.y;", "52..56"},
      {"Lamp lamps[2];", "Lamp all[2] = pc.lamps; sum = all[1].power;", "44..48"},
      {"float a; Lamp lamp;", "sum = glow(pc.lamp);", "28..32", "float glow(Lamp lamp) { return lamp.power; }"},
      {"Lamp lamp;", "sum = get().fade.x;", "16..20", "Lamp get() { return pc.lamp; }"},
      {"float a; float b;", "sum = pc.a;", "0..4", "float never() { return pc.b; }"},
      {"uint8_t a; u8vec2 b; float16_t c; double d;", "sum = float(pc.b.y) + float(pc.c) + float(pc.d);",
       "3..6, 8..16"},
      {"Data data; float after;", "sum = pc.data.value;", "0..8"},
      {"layout(offset = 32) float late; layout(offset = 8) float early;", "sum = pc.early;", "8..12"},
  };
  for (const Case& each : cases) {
    CAPTURE(each.members, each.body);
    const Spirv code = glsl(each.members, each.body, each.functions);
    CHECK(reads(code) == each.reads);
    CHECK(reads(optimized(code)) == each.reads);
  }
}

TEST_CASE("a constant loop reads the elements that its counter reaches") {
  const std::vector<std::pair<const char*, const char*>> cases = {
      {"for (int i = 0; i < 1; ++i) sum += pc.w[i];", "0..4"},
      {"for (uint i = 1; i <= 5; i += 2) sum += pc.w[i];", "4..8, 12..16, 20..24"},
      {"for (int i = 2; i >= 0; --i) sum += pc.w[2 * i + 1];", "4..8, 12..16, 20..24"},
      {"for (int i = 0; i < N + 1; ++i) sum += pc.w[i];", "0..8"},
      {"int i = 0; while (true) { if (i >= 2) break; sum += pc.w[i]; ++i; }", "0..8"},
      {"float all[8] = pc.w; for (int i = 0; i < 2; ++i) sum += all[i];", "0..8"},
      {"for (int i = 0; i < 3; ++i) { if (i >= any) break; sum += pc.w[i]; }", "none and possibly 0..12"},
      {"for (int i = 0; i < 2; ++i) for (int j = 0; j < 2; ++j) sum += pc.w[i * 4 + j];",
       "none and possibly 0..8, 16..24"},
      {"for (int i = 0; i < any; ++i) sum += pc.w[i];", "none and possibly 0..32"},
      {"for (int i = 0; i < 2; ++i) { i += any; sum += pc.w[i]; }", "none and possibly 0..32"},
      {"int i = 0; for (; i < 2; ++i) sum += 1; sum += pc.w[i];", "none and possibly 0..32"},
  };
  for (const auto& each : cases) {
    CAPTURE(each.first);
    const Spirv code = glsl("float w[8];", each.first);
    CHECK(reads(code) == each.second);
    CHECK(reads(optimized(code)) == each.second);
  }
}

TEST_CASE("older SPIR-V copies a struct member by member, and is narrowed too") {
  const Spirv code = glsl("Lamp lamp;", "Lamp copy = pc.lamp; sum = copy.power;", "", "--target-env spirv1.0");
  CHECK(reads(code) == "12..16");
}

TEST_CASE("HLSL's rows are columns") {
  const Spirv code = compileGlsl(kCompute, R"(
    struct Look { float3 tint; uint index; };
    struct Constants { float4x4 turn; Look look; };
    [[vk::push_constant]] ConstantBuffer<Constants> pc;
    RWStructuredBuffer<float> results;
    [numthreads(1, 1, 1)] void main() {
      Look copy = pc.look;
      results[copy.index] = length(pc.turn[1]) + copy.tint.b;
    })",
                                 "-D -e main");
  CHECK(reads(code) == "4..8, 20..24, 36..40, 52..56, 72..80");
}

TEST_CASE("specialization sizes arrays, picks indices and closes branches") {
  const Spirv sized = glsl("float taps[(N * 3 - 1) / 2];", "sum = pc.taps[N % 3] + pc.taps[0];");
  CHECK(reflected(sized, 5).extent.end == 28);
  CHECK(reads(sized, 5) == "0..4, 8..12");
  CHECK(reads(sized, 0) == "the length of `taps` is below 1");
  CHECK(reads(sized, static_cast<uint32_t>(-5)) == "the length of `taps` is below 1");

  const Reflection huge = reflected(sized, 600'000'001);
  CHECK(huge.extent.end == 900'000'001ULL * 4);
  CHECK(huge.leaves.size() == 1025);

  const Spirv branches =
      glsl("float a; float b; float c;",
           "if (N > 1 && any > 0) sum = pc.a; switch (N) { case 1: sum += pc.b; break; default: sum += pc.c; }");
  CHECK(reads(branches, 1) == "4..8");
  CHECK(reads(branches, 2) == "0..4, 8..12");

  const Spirv copied = glsl("float a; Lamp lamp;", "Lamp lamp = pc.lamp; sum = pc.a; if (N > 1) sum += lamp.power;");
  CHECK(reads(copied, 1) == "0..4");
  CHECK(reads(copied, 2) == "0..4, 28..32");
}

TEST_CASE("a constant expression that traps a processor is only a number") {
  const std::string types =
      "%lowest = OpSpecConstant %int -2147483648\n%minusOne = OpConstant %int -1\n%index = OpSpecConstantOp %int SRem "
      "%lowest %minusOne";
  CHECK(reads(assemble(assembly("%at = OpAccessChain %toFloat %pc %index\n%value = OpLoad %float %at", "", types))) ==
        "0..4");
}

TEST_CASE("members have names, types, packed offsets and source lines") {
  const Reflection named = reflected(glsl("float a; Lamp lamps[2]; layout(offset = 112) i16vec2 far;",
                                          "sum = pc.a;\nsum += pc.lamps[0].power;", "", "-g"));
  REQUIRE(named.members.size() == 3);
  CHECK(named.members[1].type == "Lamp[2]");
  CHECK(named.members[0].readAt.line == 12);
  CHECK(named.members[1].readAt.line == 13);
  CHECK(named.members[1].readAt.file.ends_with(".comp"));
  CHECK(named.leaves[5].name == "lamps[1].power");
  CHECK(named.leaves[5].packedOffset == 40);
  CHECK(named.leaves.back().type == "i16vec2");
  CHECK(named.leaves.back().packedOffset == 52 + 40);  // an explicit gap is no padding

  const Reflection stripped = reflected(glsl("float a; int b;", "sum = pc.b;", "", "-g0"));
  CHECK(stripped.members[1].name == "member1");
  CHECK(toText(stripped.reads) == "4..8");
}

TEST_CASE("the stride of a std140 array is padding") {
  const Reflection padded = reflected(compileGlsl(kCompute, R"(#version 460
    layout(binding = 0) buffer Out { float sum; };
    layout(push_constant, std140) uniform Block { float taps[4]; };
    void main() { sum = taps[3]; })"));
  CHECK(std::pair(padded.extent.end, padded.packedSize) == std::pair<uint64_t, uint64_t>(52, 16));
}

TEST_CASE("integers that become pointers are addresses") {
  const Spirv code =
      glsl("Data direct; uint64_t wide; uvec2 pair; uint low; uint high; uint64_t count;",
           "uint64_t base = pc.wide; sum = pc.direct.value + Data(base + 16).value + Data(pc.pair).value + "
           "Data(uvec2(pc.low, pc.high)).value + float(pc.count);");
  CHECK(toText(reflected(code).addresses) == "0..32");
  CHECK(toText(reflected(optimized(code)).addresses) == "0..32");
}

TEST_CASE("an entry point is chosen by name and stage, and listing a block is not using it") {
  const Spirv code = assemble(assembly(""));
  CHECK(reflected(code).members.empty());
  CHECK(toText(reflect(code, "other", kCompute).reads) == "4..8");
  CHECK(toText(reflect(code, "main", VK_SHADER_STAGE_VERTEX_BIT).reads) == "4..8");
  CHECK(reflect(code, "main", VK_SHADER_STAGE_FRAGMENT_BIT).problem == "it has no fragment entry point named \"main\"");
}

TEST_CASE("whole loads are narrowed, and what cannot be followed is a possible read") {
  CHECK(reads(assemble(
            assembly("%all = OpLoad %block %pc\n%y = OpCompositeExtract %float %all 2 1\n%r = OpFNegate %float %y"))) ==
        "12..16");
  CHECK(reads(assemble(assembly("%all = OpLoad %block %pc"))) == "0..16");
  CHECK(
      reads(assemble(assembly("%at = OpAccessChain %toFloat %pc %zero\n%next = OpPtrAccessChain %toFloat %at %one"))) ==
      "none and possibly 0..16");
}

TEST_CASE("what is newer than the headers is passed over") {
  const std::string code = "%at = OpAccessChain %toFloat %pc %one\n%value = OpLoad %float %at\n";
  for (const char* head : {"OpCapability !60000", "OpSource !60000 1", "OpDecorate %pc !60000 !7", "!0x0002EA60 !1"}) {
    CAPTURE(head);
    CHECK(reads(assemble(assembly(code, std::string("OpCapability Matrix\n") + head))) == "4..8");
  }
  Spirv version = assemble(assembly(code));
  version[1] = 0x10900;
  CHECK(reads(version) == "4..8");
}

TEST_CASE("an unknown instruction may read what it is given") {
  const std::string load = "%at = OpAccessChain %toFloat %pc %one\n%value = OpLoad %float %at\nOpNop\n";
  CHECK(reads(assemble(assembly(load + "!0x0002EA60 %value"))) == "none and possibly 4..8");
  CHECK(reads(assemble(assembly(load + "!0x0002EA60 %at"))) == "4..8 and possibly 0..4, 8..16");
  CHECK(reads(assemble(assembly("OpNop\n!0x0002EA60 %other"))) == "4..8");
  CHECK(reads(assemble(assembly("OpNop\n!0x0002EA60 %next\n%next = OpLabel\n" + load))) == "4..8");
}

TEST_CASE("a block with a member of an unknown type is not known, and not malformed") {
  const Reflection found =
      reflected(assemble(assembly("%all = OpLoad %newBlock %new", "OpMemberDecorate %newBlock 0 Offset 0", R"(
    %unused = OpTypeBool
    !0x0002EA60 %newType
    %newBlock = OpTypeStruct %newType
    %toNew = OpTypePointer PushConstant %newBlock
    %new = OpVariable %toNew PushConstant)")));
  CHECK(found.status == Reflection::Status::kUnknown);
}

TEST_CASE("a module cut at any word is malformed") {
  const Spirv code = glsl("float a; vec4 b;", "sum = pc.b.z;");
  for (size_t size = 0; size < code.size(); ++size) {
    const Reflection reflection = reflected(Spirv(code.begin(), code.begin() + size));
    if (reflection.status != Reflection::Status::kMalformed) FAIL("it passed with " << size << " words");
  }
}

TEST_CASE("a malformed module says which kind of fault it has") {
  using Fault = Reflection::Fault;
  Spirv code = glsl("float taps[N];", "sum = pc.taps[0];");
  CHECK(reflected(code).fault == Fault::kNone);
  CHECK(reflected(code, 0).fault == Fault::kOther);
  CHECK(reflect(code, "start", kCompute).fault == Fault::kNoEntryPoint);
  code[0] = 0;
  CHECK(reflected(code).fault == Fault::kUnparsable);
}

TEST_CASE("narrow members need a feature") {
  const auto needs = [](const char* members) {
    const Reflection reflection = reflected(glsl(members, "sum = pc.a;"));
    return std::pair(reflection.needs8BitStorage, reflection.needs16BitStorage);
  };
  CHECK(needs("float a;") == std::pair(false, false));
  CHECK(needs("float a; u8vec4 b;") == std::pair(true, false));
  CHECK(needs("float a; float16_t b[2];") == std::pair(false, true));
}

// Reads the first float of three variables.
Reflection threeBlocks(const std::string& head) {
  return reflected(assemble(assembly(R"(
    %a = OpAccessChain %toFloat %pc %zero
    %b = OpAccessChain %toFloat %pc2 %zero
    %c = OpAccessChain %toFloat %pc3 %one
    %x = OpLoad %float %a
    %y = OpLoad %float %b
    %z = OpLoad %float %c)",
                                     head,
                                     "%pc2 = OpVariable %toBlock PushConstant\n"
                                     "%pc3 = OpVariable %toBlock PushConstant")));
}

TEST_CASE("several blocks are counted, or sorted into their banks") {
  const Reflection invalid = threeBlocks("");
  CHECK(invalid.blockCount == 3);
  CHECK(invalid.members.size() == 3);
  CHECK(toText(invalid.reads) == "0..8");

  // PushConstantBanksNV, BankNV and MemberOffsetNV.
  const Reflection banked = threeBlocks(R"(OpCapability !5423
    OpExtension "SPV_NV_push_constant_bank"
    OpDecorate %pc !5397 !2
    OpDecorate %pc2 !5358 !64)");
  CHECK(banked.blockCount == 0);
  CHECK(banked.bank == 0);
  CHECK(toText(banked.reads) == "4..8, 64..68");
  REQUIRE(banked.leaves.size() == 6);
  CHECK(banked.members[banked.leaves[3].member].extent == Interval{64, 68});
  CHECK(banked.shape == shapeOf(banked));
  REQUIRE(banked.otherBanks.size() == 1);
  CHECK(banked.otherBanks[0].bank == 2);
  CHECK(toText(banked.otherBanks[0].reads) == "0..4");
}

TEST_CASE("the resources are those that specialized code reaches, each of its kind") {
  const Spirv code = compileGlsl(kCompute, R"(#version 460
    #extension GL_EXT_nonuniform_qualifier : require
    layout(constant_id = 0) const int N = 1;
    layout(binding = 0) buffer Out { vec4 sum; int any; };
    layout(binding = 1) readonly buffer In { vec4 given; };
    layout(set = 1, binding = 2) uniform Look { float gain; vec4 tint; } look;
    layout(binding = 3) uniform sampler2D combined[N + 2];
    layout(binding = 4) uniform texture2D textures[];
    layout(binding = 5) uniform sampler plain;
    layout(binding = 6, r32f) readonly uniform image2D source;
    layout(binding = 7, r32f) uniform image2D target;
    layout(binding = 8) uniform sampler2D unused;
    void main() {
      sum = given * look.tint.y + texture(combined[any], vec2(0)) + texture(sampler2D(textures[any], plain), vec2(0));
      if (N > 1) imageStore(target, ivec2(0), imageLoad(source, ivec2(0)));
    })");
  CHECK(usedResources(code, "main", kCompute).size() == 6);
  CHECK(reflected(code).usedSets == 0b11);
  CHECK(usedResources(code, "start", kCompute).empty());
  std::map<std::string, Resource> named;
  for (const Resource& resource : usedResources(code, "main", kCompute, {{0, 2}})) named[resource.name] = resource;
  CHECK(named.size() == 8);
  CHECK(named["Out"].types == VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT);
  CHECK(named["In"].types == VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT);
  CHECK(named["look"].types == VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT);
  CHECK(named["textures"].types == VK_SPIRV_RESOURCE_TYPE_SAMPLED_IMAGE_BIT_EXT);
  CHECK(named["plain"].types == VK_SPIRV_RESOURCE_TYPE_SAMPLER_BIT_EXT);
  CHECK(named["source"].types == VK_SPIRV_RESOURCE_TYPE_READ_ONLY_IMAGE_BIT_EXT);
  CHECK(named["target"].types == VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT);
  CHECK(named["combined"].combinedImageSampler);
  CHECK(named["combined"].count == 4);
  CHECK(named["textures"].count == 0);
  CHECK(std::pair(named["look"].set, named["look"].binding) == std::pair(1U, 2U));
  CHECK(toText(named["look"].block.reads) == "20..24");
}

}  // namespace
}  // namespace pushtrace::test
