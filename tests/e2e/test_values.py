"""The rules about values: each fires on its fault, and is silent on the correct programs that resemble it."""

import math
import struct

import pytest

from glsl import C, F, V
from puppet import Script, floats, words

REFERENCE = "#extension GL_EXT_buffer_reference : require\nlayout(buffer_reference) buffer Floats { float at[]; };"
HOST_POINTER = struct.pack("<Q", 0x7FFD_8C3A_51E0)
PADDED = ("vec3 eye; vec4 tint; float near; float far;", "p.eye.x + p.tint.x + p.near + p.far")


def dispatches(members, read, *pushes):
    script = Script()
    layout = script.layout((C, 0, max(map(len, pushes))))
    buffer = script.primary().bind(script.pipeline(layout, script.shader(C, members, read)))
    for values in pushes:
        buffer.push_bytes(layout, C, 0, values).dispatch()
    script.submit(buffer)
    return script


@pytest.mark.parametrize("members, read, pushes, sign", [
    ("float a;", "p.a * 2", [floats(math.nan)], "NaN"),
    ("float a;", "p.a * 2", [words(640)], "integer 640"),
    ("int a;", "p.a * 2", [floats(640)], "float 640"),
    ("float a;", "p.a * 2", [words(0xFFFFFFFF)], "integer -1"),
    ("uint a;", "p.a * 2", [floats(1_000_000)], "float 1000000"),
    ("float a; bool on;", "p.on ? sqrt(p.a) : 1", [floats(math.nan) + words(1)], "NaN"),
    ("vec2 a;", "p.a.y", [HOST_POINTER], "pointer of the host"),
    ("uint a;", "p.a + 1", [words(3), floats(0.5)], "float 0.5"),
    ("bool a;", "p.a ? 1 : 2", [words(0xABCD00)], "one-byte false"),
    ("vec2 a;", "p.a.x + p.a.y", [HOST_POINTER], "pointer of the host")])
def test_suspect_value(judge, members, read, pushes, sign):
    [finding] = judge(dispatches(members, read, *pushes))
    assert (finding["rule"], finding["members"], finding["count"]) == ("suspect-value", ["a"], 1)
    assert sign in finding["message"]


@pytest.mark.parametrize("members, read, pushes", [
    ("float a;", "p.a * 2", [floats(math.inf), floats(-0.0)]),
    ("float a;", "p.a * 2", [floats(1e-30), floats(1e-36), floats(1e-40)]),
    ("float a;", "floatBitsToUint(p.a) & 3", [words(5), floats(math.nan)]),
    ("uint a;", "uintBitsToFloat(p.a) * 2", [floats(640)]),
    ("uint a;", "p.a >> 8", [floats(640)]),
    ("uint a;", "p.a * 3", [words(1 << 30), words(0xFFFFFFFF)]),
    ("uint a;", "p.a * 3", [floats(640), words(0x9E3779B9)]),
    ("uint a;", "p.a != 0 ? 1 : 2", [words(256), words(0xFFFFFFFF), floats(1)]),
    ("uint a;", "p.a != 0 ? 1 : 2", [words(0x12C100), words(0x12C107)]),
    ("float a; bool on;", "p.on ? sqrt(p.a) : 1", [floats(math.nan) + words(0)]),
    ("uint seed; uint count;", "p.seed * 3 + p.count", [words(0x9E3779B8, 30000)]),
    ("float a; float b;", "p.a * 2", [floats(1, math.nan)])],
    ids=["infinity", "decay", "cast-float", "cast-integer", "shift", "large", "seed", "true", "count", "switched-off",
         "seed-and-count", "unread"])
def test_values_that_only_look_odd(judge, members, read, pushes):
    judge.expect(dispatches(members, read, *pushes), None)


@pytest.mark.parametrize("pushes, rule", [
    ([floats(1, 2, 3, .1, .2, .3, .4, 5, 6, 0, 0, 0)], "padding-mismatch"),
    ([floats(1, 2, 3, 0, .1, .2, .3, .4, 5, 0, 0, 0)], None),
    ([floats(1, 2, 3, 1, .1, .2, .3, .4, 5, 0, 0, 0)], None),
    ([floats(1, 2, 3, 7, .1, .2, .3, .4, 5, far, 0, 0) for far in (0, 6)], None)],
    ids=["packed", "aligned", "widened-to-vec4", "the-last-member-is-only-sometimes-zero"])
def test_a_packed_struct_that_is_rounded_up(judge, pushes, rule):
    judge.expect(dispatches(*PADDED, *pushes), rule, members=["tint", "near", "far"])


@pytest.mark.parametrize("matrix, rule", [((1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0), "padding-mismatch"),
                                          ((1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0), None)], ids=["packed", "flat"])
def test_a_matrix_that_is_rounded_up(judge, matrix, rule):
    judge.expect(dispatches("mat3 turn;", "(p.turn * vec3(1)).x", floats(*matrix)), rule)


def test_padding_that_another_stage_declares_is_no_evidence(judge):
    script = Script()
    layout = script.layout((V | F, 0, 28))
    pipeline = script.pipeline(layout, script.shader(V, "vec3 eye; vec3 up;", "p.eye.x + p.up.z"), script.reader(F, 12))
    script.submit(script.primary().bind(pipeline).push(layout, V | F, 0, 1, 2, 3, .5, 0, 1, 0).draw())
    judge.expect(script, None)


@pytest.mark.parametrize("in_padding, rule", [(.1, "padding-mismatch"), (1, "padding-mismatch"), (0, None)])
def test_a_packed_struct_after_the_range_was_cleared(judge, in_padding, rule):
    script = Script()
    layout = script.layout((C, 0, 40))
    buffer = script.primary().bind(script.pipeline(layout, script.shader(C, *PADDED))).push(layout, C, 0, *[0] * 10)
    script.submit(buffer.push(layout, C, 0, 1, 2, 3, in_padding, .2, .3, .4, 5, 6).dispatch())
    judge.expect(script, rule)


@pytest.mark.parametrize("members, tail, severity", [
    ("uint rows; uint split;", 4, "warning"), ("uint rows; uint base;", 4, "note"),
    ("uint rows; uint split;", 0, "warning"), ("uint rows; uint base;", 0, None)],
    ids=["outdated", "the-start-of-the-struct", "outdated-and-zero", "zeros-behind-it"])
def test_a_push_that_fits_a_sibling_block(judge, members, tail, severity):
    script = Script()
    layout = script.layout((C, 0, 12))
    shader = script.shader(C, members, "p.rows", "p." + members.split()[-1][:-1])
    script.submit(script.primary().bind(script.pipeline(layout, shader)).push_bytes(layout, C, 0, words(8, 2, tail))
                  .dispatch())
    script.pipeline(layout, script.shader(C, "uint rows; uint base; uint split;", "p.split"))
    judge(script)
    assert [(f["rule"], f["severity"]) for f in judge.report["findings"]] == (
        [("push-past-block", severity)] if severity else [])


def test_an_outdated_block_in_another_stage(judge):
    script = Script()
    layout = script.layout((V | F, 0, 12))
    pipeline = script.pipeline(layout, script.shader(V, "float w; float base; float h;", "p.w"),
                               script.shader(F, "float w; float h;", "p.h"))
    script.submit(script.primary().bind(pipeline).push(layout, V | F, 0, 1, 2, 3).draw())
    judge.expect(script, "push-past-block", stages=["fragment"], members=["h"])


@pytest.mark.parametrize("pushes, rule", [
    ([words(10, 0, 20, 0, 30, 0)], "push-past-block"), ([words(10, 0, 20, 0, 30, 0, 0, 0)], "push-past-block"),
    ([words(10, 0, 20, 0, 30, 0), words(10, 7, 20, 0, 30, 0)], None)])
def test_slots_of_eight_bytes(judge, pushes, rule):
    judge.expect(dispatches("ivec2 size; int step;", "p.size.x + p.step", *pushes), rule, members=["step"])


@pytest.mark.parametrize("first, names, rule", [
    ((1, 2), "red green", "overlap-alias"), ((0, 0), "red green", None), (None, "red green", None),
    ((1, 2), "scale shift", None)], ids=["one-push-each", "cleared-first", "two-names-for-one-value", "one-struct"])
def test_an_alias_of_equal_types(judge, first, names, rule):
    script = Script()
    layout = script.layout((V | F, 0, 8))
    vertex, fragment = (script.shader(stage, "float {}; float {};".format(*both), "p.{} + p.{}".format(*both))
                        for stage, both in ((V, ["scale", "shift"]), (F, names.split())))
    buffer = script.primary().bind(script.pipeline(layout, vertex, fragment))
    if first:
        buffer.push(layout, V | F, 0, *first)
    script.submit(buffer.push(layout, V | F, 0, .3, .4).draw())
    judge.expect(script, rule, bytes=[[0, 8]])


ALWAYS, SOMETIMES = "p.source.at[0]", "index == 0 ? p.source.at[0] : 0"


@pytest.mark.parametrize("address, read, severity, sign", [
    ("live", ALWAYS, None, None), ("null", ALWAYS, "error", "is null"), ("null", SOMETIMES, None, None),
    ("destroyed", ALWAYS, "error", 'buffer "weights" + 4'), ("destroyed", SOMETIMES, "warning", "was destroyed"),
    ("host", ALWAYS, "error", "pointer of the host")])
def test_bad_address(pushtrace, lavapipe, address, read, severity, sign):
    script = Script(addresses=True)
    layout = script.layout((C, 0, 8))
    weights = script.make("addressed")
    script.say("name", object=weights, text=b"weights")
    buffer = script.primary().bind(script.pipeline(layout, script.shader(C, "Floats source;", read, prelude=REFERENCE)))
    if address in ("null", "host"):
        buffer.push_bytes(layout, C, 0, HOST_POINTER if address == "host" else bytes(8))
    else:
        buffer.push_bytes(layout, C, 0, b"", address_of=weights, plus=4)
    # No workgroup runs, so the driver survives a bad address.
    script.finish(buffer.say("draw", call="vkCmdDispatch", point=1, layout=layout, empty=True))
    if address == "destroyed":
        script.say("destroy", object=weights)
    script.submit(buffer)
    trace = script.capture(pushtrace, lavapipe)
    findings = pushtrace.problems(trace)
    assert [(f["rule"], f["severity"]) for f in findings] == ([("bad-address", severity)] if severity else [])
    assert not sign or sign in " ".join([findings[0]["message"], *findings[0]["details"]])
    if address == "live":
        assert 'points to buffer "weights" + 4' in pushtrace("show", trace, "--draw", 0).stdout
