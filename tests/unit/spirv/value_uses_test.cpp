#include <vector>

#include "tests/unit/spirv/shaders.h"

namespace pushtrace::test {
namespace {

struct UseCase {
  const char* members;
  const char* body;
  const char* expected;
  const char* functions = "";
};

std::string listed(std::initializer_list<std::pair<const char*, const ByteSet&>> sets) {
  std::string text;
  for (const auto& [name, bytes] : sets) {
    if (!bytes.empty()) text += (text.empty() ? "" : "; ") + std::string(name) + " " + toText(bytes);
  }
  return text;
}

std::string numberUses(const Spirv& code) {
  const Reflection found = reflected(code);
  return listed({{"float", found.floatArithmetic}, {"integer", found.integerArithmetic}, {"bool", found.booleans}});
}

std::string dereferences(const Spirv& code) {
  const Reflection found = reflected(code);
  return listed({{"always", found.alwaysDereferenced}, {"maybe", found.dereferenced - found.alwaysDereferenced}});
}

void checkUses(const std::vector<UseCase>& cases, std::string (*describe)(const Spirv&)) {
  for (const UseCase& each : cases) {
    CAPTURE(each.members, each.body);
    const Spirv code = glsl(each.members, each.body, each.functions);
    CHECK(describe(code) == each.expected);
    CHECK(describe(optimized(code)) == each.expected);
  }
}

TEST_CASE("numbers are sorted by what is done with them") {
  checkUses(
      {
          {"float a; float b; float c;", "sum += pc.a; if (pc.b < 1) sum = pc.c;", "float 0..8"},
          {"vec4 v; mat2 m;", "sum = sin(pc.v.y) + (pc.m * vec2(sum)).x;", "float 4..8, 16..32"},
          {"float a; float flags;", "sum = pc.a * pc.flags; any = floatBitsToInt(pc.flags);", "float 0..4"},
          {"float a; float b;", "if (!isnan(pc.a) && pc.b == pc.b) sum = pc.a * pc.b;", ""},
          {"float taps[2];", "sum *= pc.taps[any];", ""},
          {"float taps[4];", "for (int i = 0; i < 2; ++i) sum *= pc.taps[i];", "float 0..8"},
          {"vec4 v;", "vec4 p = pc.v; p.w = 1; sum = length(p);", "float 0..12"},
          {"float a; float b;", "float t = pc.a; any = int(sum); sum = t; t = pc.b; any += int(t);", "float 4..8"},
          {"Lamp lamp;", "sum = glow(pc.lamp);", "float 12..16", "float glow(Lamp lamp) { return lamp.power * 2; }"},
          {"float a;", "float t; get(t); sum *= t;", "float 0..4", "void get(out float t) { t = pc.a; }"},
          {"float a; float b;", "any = int(same(pc.a)); sum = same(pc.b);", "float 0..4",
           "float same(float t) { return t; }"},
          {"int w; uint h; int pick; float taps[2];", "sum = float(pc.w) + pc.taps[pc.pick]; any += int(pc.h);",
           "integer 0..12"},
          {"uint mask; uint bits; uint color; uint half2;",
           "any = int(pc.mask & 3) | int(pc.bits >> 2); sum = unpackUnorm4x8(pc.color).x + uintBitsToFloat(pc.half2);",
           ""},
          {"int mode; int count;", "switch (pc.mode) { case 1: sum = 1; } if (pc.count == 0) any = 2;", "integer 0..4"},
          {"bool flip; bvec2 axes; uint n;", "if (pc.flip && pc.axes.y && pc.n != 0) any = int(pc.n);",
           "bool 0..4, 12..16"},
          {"uint64_t base;", "sum = Data(pc.base + 16).value;", ""},
      },
      numberUses);
}

TEST_CASE("an address is dereferenced in any of its spellings") {
  checkUses(
      {
          {"Data a; Data b; Data c;", "sum = pc.a.value; pc.b.value = 1; any = int(uint64_t(pc.c));", "always 0..16"},
          {"uint64_t wide; uvec2 pair; uint low; uint high;",
           "sum = Data(pc.wide).value + Data(pc.pair).value + Data(uvec2(pc.low, pc.high)).value;", "always 0..24"},
          {"uint low; uint high;", "sum = Data(uint64_t(pc.high) << 32 | uint64_t(pc.low)).value;", "always 0..8"},
          {"uint high; uint low;", "sum = Data(uvec2(pc.low, pc.high)).value;", ""},
          {"uvec4 two;", "sum = Data(pc.two.zw).value;", "always 8..16"},
          {"uint64_t base; uint64_t index;", "uint64_t at = pc.index * 4; sum = Data(at + pc.base + 8).value;",
           "always 0..8"},
          {"uint64_t a; uint64_t b;", "sum = Data(pc.a + pc.b).value;", ""},
          {"uint64_t offset; Data base;", "sum = Data(uint64_t(pc.base) + pc.offset).value;", "always 8..16"},
          {"uvec2 base; uint offset;",
           "uint carry; uint low = uaddCarry(pc.base.x, pc.offset, carry);"
           "sum = Data(uvec2(low, pc.base.y + carry)).value;",
           "always 0..8"},
          {"uint64_t tagged;", "sum = Data(pc.tagged & 0xffffffffffUL).value;", ""},
          {"Data all[2];", "sum = pc.all[any].value;", ""},
      },
      dereferences);
}

TEST_CASE("a dereference is unconditional only if no branch avoids it") {
  checkUses(
      {
          {"Data a; Data b;", "if (any > 0) sum = pc.a.value; sum += pc.b.value;", "always 8..16; maybe 0..8"},
          {"Data a; Data b;", "sum = pc.a.value; if (any > 0) return; sum += pc.b.value;", "always 0..8; maybe 8..16"},
          {"Data a; Data b;", "Data d = pc.a; if (any > 0) d = pc.b; sum = d.value;", "maybe 0..16"},
          {"Data a;", "for (int i = 0; i < any; ++i) sum += pc.a.value;", "maybe 0..8"},
          {"Data a; Data b;",
           "for (int i = 0; i < 3; ++i) { sum += pc.a.value; if (any > 0) break; sum += pc.b.value; }",
           "always 0..8; maybe 8..16"},
          {"Data a; Data b;", "if (N == 1) sum = pc.a.value; else sum = pc.b.value;", "always 0..8"},
          {"Data a; Data b;", "sum = get(pc.a); if (any > 0) sum += get(pc.b);", "always 0..8; maybe 8..16",
           "float get(Data d) { return d.value; }"},
      },
      dereferences);

  const Spirv discarding = compileGlsl(VK_SHADER_STAGE_FRAGMENT_BIT, R"(#version 460
    #extension GL_EXT_buffer_reference : require
    layout(buffer_reference) buffer Data { float value; };
    layout(push_constant) uniform Block { Data before; Data after; };
    layout(location = 0) out float color;
    void clip(float alpha) { if (alpha < 0.5) discard; }
    void main() { clip(before.value); color = after.value; })");
  const Reflection found = reflect(discarding, "main", VK_SHADER_STAGE_FRAGMENT_BIT);
  CHECK(toText(found.alwaysDereferenced) == "0..8");
  CHECK(toText(found.dereferenced) == "0..16");
}

TEST_CASE("the spellings of an address are read alike") {
  const Reflection pointer = reflected(glsl("Data a;", "sum = pc.a.value;"));
  const Reflection wide = reflected(glsl("uint64_t a;", "sum = Data(pc.a).value;"));
  const Reflection pair = reflected(glsl("uvec2 a;", "sum = Data(pc.a).value;"));
  const Reflection words = reflected(glsl("uint a; uint b;", "sum = Data(uvec2(pc.a, pc.b)).value;"));
  const Reflection floats = reflected(glsl("vec2 a;", "sum = length(pc.a);"));
  for (const Reflection* first : {&pointer, &wide, &pair, &words}) {
    for (const Reflection* second : {&pointer, &wide, &pair, &words}) CHECK(readDifferently(*first, *second).empty());
    CHECK(toText(readDifferently(*first, floats)) == "0..8");
  }
  CHECK(readDifferently(pointer, reflected(glsl("uvec2 a;", "sum = pc.a.x + pc.a.y;"))).empty());
}

}  // namespace
}  // namespace pushtrace::test
