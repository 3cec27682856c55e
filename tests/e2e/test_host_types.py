"""host-mismatch: each kind of fault is found and cured by the struct that is printed, and correct programs pass."""

import re
from dataclasses import dataclass, replace

import pytest

COMPILERS = {".cpp": "g++ -g", ".c": "gcc -g", ".rs": "rustc -g"}


@dataclass
class Case:
    host: str  # declares the type `Pushed`
    fill: str  # gives `p` its values
    block: str
    reads: str
    meant: str = ""  # what the shader should read
    members: str = ""  # those that the finding names
    refill: str = ""  # for the corrected struct, if `fill` no longer fits
    push: str = "PUSH(0, sizeof p, &p)"
    common: str = ""  # types that need no correction


VEC3 = "typedef struct { float x, y, z; } Vec3;"
FAULTS = {
    "packed": Case("struct Pushed { Vec3 position; Vec3 color; };", "p = {{1, 2, 3}, {4, 5, 6}};",
                   "vec3 position; vec3 color;", "position.z, color.x, color.z", "3 4 6", "color", common=VEC3),
    "other names": Case("struct Pushed { float t; float rgba[4]; };", "p = {1, {2, 3, 4, 5}};",
                        "float time; vec4 tint;", "time, tint.x, tint.w", "1 2 5", "tint"),
    "swapped": Case("struct Pushed { int m_firstRow, m_rowCount; };", "p.m_firstRow = 1; p.m_rowCount = 2;",
                    "uint row_count; uint first_row;", "first_row, row_count", "1 2", "row_count first_row"),
    "integer": Case("struct Pushed { int radius; float sigma; };", "p = {5, 1.5};",
                    "float radius; float sigma;", "radius, sigma", "5 1.5", "radius"),
    "float": Case("struct Pushed { float count; };", "p = {5};", "uint count;", "count", "5", "count"),
    "bool": Case("struct Pushed { bool lit, wet; float gain; };", "p = {false, true, 2};",
                 "bool lit; bool wet; float gain;", "float(lit), float(wet), gain", "0 1 2", "lit wet gain"),
    "double": Case("struct Pushed { double time; float gain; };", "p = {12.5, 2};",
                   "float time; float gain;", "time, gain", "12.5 2", "time gain"),
    "size_t": Case("struct Pushed { size_t count; uint32_t first; };", "p = {7, 8};",
                   "uint count; uint first;", "count, first", "7 8", "count first"),
    "mat3": Case("struct Pushed { float turn[3][3]; float scale; };", "p = {{{1, 2, 3}, {4, 5, 6}, {7, 8, 9}}, 10};",
                 "mat3 turn; float scale;", "turn[1][0], turn[2][2], scale", "4 9 10", "turn scale"),
    "vec3 array": Case("struct Pushed { std::array<Vec3, 2> corners; };", "p.corners = {{{1, 2, 3}, {4, 5, 6}}};",
                       "vec3 corners[2];", "corners[1].x, corners[1].z", "4 6", "corners",
                       refill="p = {{{1, 2, 3}, {4, 5, 6}}};", common=VEC3),
    "array of structs": Case("struct Lamp { Vec3 place; }; struct Pushed { Lamp lamps[2]; float dim; };",
                             "p.lamps[1].place = {4, 5, 6}; p.dim = 7;", "Lamp lamps[2]; float dim;",
                             "lamps[1].place.x, dim", "4 7", "lamps lamps.place dim", common=VEC3),
    "missing member": Case("struct Pushed { float near, far, gain; };", "p.near = 1; p.far = 2; p.gain = 3;",
                           "float near; float bias; float far; float gain;", "near, far", "1 2", "far"),
    "needless padding": Case("struct Pushed { Vec3 color; float pad; float gain; };", "p.gain = 3;",
                             "vec3 color; float gain;", "gain", "3", "gain", common=VEC3),
    "base class": Case("struct Base { float time; }; struct Pushed : Base { float shift[2]; };",
                       "p.time = 1; p.shift[0] = 2;", "float time; vec2 shift;", "time, shift.x", "1 2", "shift"),
    "at an offset": Case("struct Pushed { float time; float shift[2]; };", "p = {1, {2, 3}};",
                         "layout(offset = 64) float time; vec2 shift;", "time, shift.x", "1 2", "shift",
                         push="PUSH(64, sizeof p, &p)"),
}
C_FAULTS = {
    "packed": replace(FAULTS["packed"], host="typedef struct { Vec3 position; Vec3 color; } Pushed;",
                      fill="p = (Pushed){{1, 2, 3}, {4, 5, 6}};"),
    "bool": replace(FAULTS["bool"], host="typedef struct { _Bool lit, wet; float gain; } Pushed;",
                    fill="p = (Pushed){0, 1, 2};"),
}
RUST_FAULTS = {
    "packed": replace(FAULTS["packed"], host="#[repr(C)] struct Pushed { position: [f32; 3], color: [f32; 3] }",
                      fill="p.position = [1., 2., 3.]; p.color = [4., 5., 6.];", common=""),
    "reordered by rustc": Case("struct Pushed { lit: bool, gain: f32 }", "p.gain = 2.;", "bool lit; float gain;",
                               "float(lit), gain", "0 2", "lit gain"),
}
CORRECT = [
    Case("struct Pushed { Vec3 position; alignas(16) float baseColor[3]; };", "",
         "vec3 position; vec3 base_color;", "position.x, base_color.z", common=VEC3),
    Case("struct Pushed { Vec3 color; float alpha; };", "p.alpha = 1;", "vec4 color;", "color.w * 2", common=VEC3),
    Case("struct Pushed { float color[4]; };", "p.color[3] = 1;", "vec3 color; float alpha;", "color.x, alpha * 2"),
    Case("struct Pushed { float r, g, b, a; int count; };", "p.count = -1;", "vec4 tint; uint count;", "tint.w, count"),
    Case("struct Pushed { float planes[8]; };", "", "vec4 planes[2];", "planes[1].x"),
    Case("struct Pushed { float turn[12]; float scale; };", "", "mat3 turn; float scale;", "turn[2][2], scale"),
    Case("struct Pushed { uint8_t color[4]; uint16_t low, high; };", "p.low = 1;", "uint color; uint low;",
         "unpackUnorm4x8(color).x, low & 0xffff"),
    Case("struct Pushed { uint64_t seed, frame; };", "p.seed = 5;", "uvec2 seed; uint frame; uint frameHigh;",
         "seed.y, frame"),
    Case("struct Pushed { bool lit; char pad[3]; float gain; };", "p.lit = true;",
         "bool lit; float gain;", "float(lit), gain"),
    Case("struct Pushed { uint32_t ids[2]; };", "p.ids[0] = 7;", "vec2 ids;", "floatBitsToUint(ids.x)"),
    Case("struct Pushed { uint32_t color[2]; };", "p.color[0] = 0x3f800000;", "vec2 color;", "color.x * 2"),
    Case("struct Pushed { union { float f; int i; } value; unsigned a : 3, b : 29; };", "p.value.i = 3; p.a = 1;",
         "int value; uint a;", "value + 1, a & 7"),
    Case("struct Pushed { float size[2]; float gain; };", "", "vec2 extent; float x;", "extent.x, x"),
    Case("struct Pushed { float first, second, third; };", "", "layout(offset = 8) float third;", "third"),
    Case("struct Pushed { float first; int second; };", "p.second = 1;", "float first; float second;", "first"),
    Case("struct Pushed { struct { float near, far; } depth; float gain; };", "",
         "float near; float far; float gain;", "near, far, gain"),
    Case("struct Pushed { alignas(16) Vec3 place; alignas(16) Vec3 aim; };", "", "vec4 place; vec4 aim;",
         "length(place.xyz), length(aim.xyz)", common=VEC3),
    Case("struct Pushed { Vec3 place; int id; };", "p.id = 3;", "vec4 placeAndId;", "placeAndId.w", common=VEC3),
    Case("typedef size_t Pushed;", "p = 3;", "uint count;", "count + 1", push="PUSH(0, 4, &p)"),
    Case("struct Pushed { float first, second; };", "", "float first; float second;", "first, second",
         push="PUSH(0, 4, &p.first); PUSH(4, 4, &p.second)"),
]


def c_program(cases, suffix):
    parts = ['#include <string.h>\n#include "rig.h"', "#include <array>" if suffix == ".cpp" else ""]
    for number, case in enumerate(cases):
        parts.append(f"void case{number}(void) {{\n{case.common}\n{case.host}\nPushed p; memset(&p, 0, sizeof p);\n"
                     f"{case.fill}\n{case.push};\ndispatch(\"{case.block}\", \"{case.reads}\");\n}}")
    calls = "".join(f"case{number}();" for number in range(len(cases)))
    return "\n".join([*parts, f"int main(void) {{ beginRig(); {calls} endRig(); }}\n"])


def rust_program(cases):
    parts = ['extern "C" { static commands: usize; static layout: u64; fn beginRig(); fn endRig();'
             "fn dispatch(a: *const u8, b: *const u8);"
             "fn vkCmdPushConstants(c: usize, l: u64, s: u32, o: u32, n: u32, p: *const u8); }"]
    for number, case in enumerate(cases):
        parts.append(f"unsafe fn case{number}() {{\n{case.host}\nlet mut p: Pushed = std::mem::zeroed(); {case.fill}\n"
                     "vkCmdPushConstants(commands, layout, 0x20, 0, std::mem::size_of::<Pushed>() as u32, "
                     "&p as *const Pushed as _);\n"
                     f"dispatch(\"{case.block}\\0\".as_ptr(), \"{case.reads}\\0\".as_ptr());\n}}")
    calls = "".join(f"case{number}();" for number in range(len(cases)))
    return "\n".join([*parts, f"fn main() {{ unsafe {{ beginRig(); {calls} endRig(); }} }}\n"])


@pytest.fixture
def check(pushtrace, workshop, lavapipe):
    """Gives the errors and warnings, and what each case's shader read."""
    def run(cases, suffix):
        source = pushtrace.scratch / f"cases{suffix}"
        source.write_text(rust_program(cases) if suffix == ".rs" else c_program(cases, suffix))
        program = workshop.build(COMPILERS[suffix], source)
        pushtrace.trace = pushtrace.capture(program, env=lavapipe, cwd=workshop.folder)
        return pushtrace.problems(pushtrace.trace), pushtrace.captured.stdout.splitlines()
    return run


@pytest.mark.parametrize("suffix, faults", [(".cpp", FAULTS), (".c", C_FAULTS), (".rs", RUST_FAULTS)])
def test_the_printed_struct_cures_each_fault(check, suffix, faults):
    findings, read = check(faults.values(), suffix)
    findings.sort(key=lambda finding: finding["first"]["draw"])
    assert [(finding["rule"], finding["first"]["draw"], " ".join(finding["members"])) for finding in findings] == [
        ("host-mismatch", draw, case.members) for draw, case in enumerate(faults.values())]
    assert [name for (name, case), values in zip(faults.items(), read) if values == case.meant] == []

    cured = [replace(case, host=re.search(r"(?s)\n(  .*[;}])(\n|$)", finding["fix"])[1], fill=case.refill or case.fill)
             for case, finding in zip(faults.values(), findings)]
    assert check(cured, suffix) == ([], [case.meant for case in cured])


def test_correct_programs_are_clean(check):
    assert check(CORRECT, ".cpp")[0] == []


def test_a_value_that_is_no_struct(check):
    cases = [Case("typedef double Pushed;", "p = 12.5;", "float time;", "time"),
             Case("typedef float Pushed[9];", "p[3] = 4;", "mat3 turn;", "turn[1][0]"),
             Case("typedef float* Pushed;", "static float real[2]; p = real;", "float near; float far;", "near * far")]
    findings = sorted(check(cases, ".cpp")[0], key=lambda finding: finding["first"]["draw"])
    assert [finding["rule"] for finding in findings] == ["host-mismatch"] * 3
    for finding, advice in zip(findings, ["float p;", "float p[3][4];", "not its address"]):
        assert advice in finding["fix"]


def test_the_text_shows_both_layouts_and_both_values(check, pushtrace):
    check([FAULTS["packed"]], ".cpp")
    text = " ".join(pushtrace("analyze", pushtrace.trace, cwd=pushtrace.scratch).stdout.split())
    for part in ("cases.cpp:6", "12..24 Vec3 color 16..28 vec3 color", "meant (4.0, 5.0, 6.0)", "got (5.0, 6.0, ?)"):
        assert part in text
