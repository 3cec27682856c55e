"""A fix must cure the program. Each test reads the numbers and code out of the printed fix, applies them to the faulty
program, and then requires a clean report and that a real driver hands the shaders the values that were meant."""

import re
from dataclasses import dataclass, field

import pytest

from glsl import C, F, Stage, V
from puppet import Script, floats, words


@dataclass
class Program:
    ranges: list
    blocks: dict  # by stage: the members, then the expressions that the shader writes down
    pushes: list  # stages, offset, bytes
    meant: dict  # by stage
    siblings: list = field(default_factory=list)

    def script(self):
        script = Script()
        layout = script.layout(*self.ranges)
        pipeline = script.pipeline(layout, *(script.shader(stage, *block) for stage, block in self.blocks.items()))
        for block in self.siblings:
            script.pipeline(layout, script.shader(C, *block))
        buffer = script.primary().bind(pipeline)
        for push in self.pushes:
            buffer.push_bytes(layout, *push)
        script.submit(buffer.draw(point=pipeline.point))
        return script

    def edit_block(self, stage, old, new):
        members, *reads = self.blocks[stage]
        assert old in members
        self.blocks[stage] = (members.replace(old, new), *reads)


def numbers(pattern, fix):
    found = re.search(pattern, fix)
    assert found, fix
    return [int(number) for number in found.groups()]


def stages(text):
    return sum(Stage[name.upper()] for name in text.split("|"))


def declare_range(program, fix):
    program.ranges[-1] = (program.ranges[-1][0], *numbers(r"declare the range \{\w+, (\d+), (\d+)\}", fix))


def pad_struct(program, fix):
    stage, offset, values = program.pushes[-1]
    for count, place in re.findall(r"put (\d+) bytes of padding before `\w+`, so that it is at (\d+)", fix):
        start = int(place) - int(count)
        values = values[:start] + bytes(int(count)) + values[start:]
    if "pad each column" in fix:
        values = b"".join(values[i:i + 12].ljust(*numbers(r"to (\d+) bytes", fix), b"\0") for i in (0, 12, 24))
    [size] = numbers(r"push all (\d+) bytes", fix)
    program.pushes[-1], program.ranges = (stage, offset, values[:size]), [(stage, 0, size)]


def move_block(program, fix):
    name, code = re.search(r"`(\w+)`.*?(layout\(offset = \d+\))", fix).groups()
    program.edit_block(F, program.blocks[F][0], f"{code} {program.blocks[F][0]}")
    assert program.blocks[F][0].split(";")[0].endswith(name)


def move_block_range_and_push(program, fix):
    move_block(program, fix)
    (_, _, first), (_, _, second) = program.pushes
    [offset] = numbers(r"offset = (\d+)", fix)
    program.ranges = [(V, 0, len(first)), (F, offset, len(second))]
    program.pushes = [(V, 0, first), (F, offset, second)]


def move_push(program, fix):
    offset, size = numbers(r"push at offset (\d+) with size (\d+)", fix)
    stage, _, values = program.pushes[-1]
    program.pushes[-1] = (stage, offset, values[:size])


def give_offset(program, fix):
    program.pushes[1] = (C, *numbers(r"give push 1 the offset (\d+)", fix), program.pushes[1][2])


def lengthen_push(program, fix):
    [size] = numbers(r"give push 0 the size (\d+)", fix)
    program.pushes = [(C, 0, floats(*range(1, 17))[:size])]


def split_push(program, fix):
    [(_, _, values)] = program.pushes
    program.pushes = [(stages(named), int(begin), values[int(begin):int(end)])
                      for begin, end, named in re.findall(r"(\d+)\.\.(\d+) for ([a-z|]+)", fix)]


def round_range(program, fix):
    program.ranges = [(C, *numbers(r"use offset (\d+) and size (\d+)", fix))]


def add_member(program, fix):
    program.edit_block(C, "uint split;", "uint {}; uint split;".format(re.search(r"add `(\w+)`", fix)[1]))


def close_gaps(program, fix):
    values = program.pushes[0][2]
    program.pushes = [(C, 0, b"".join(values[i:i + 4] for i in range(0, len(values), 8)))]
    assert [len(program.pushes[0][2])] == numbers(r"(\d+) bytes in all", fix)


def retype(program, fix):
    assert "declare `width` as a float" in fix
    program.edit_block(C, "int", "float")


def widen_bool(program, fix):
    assert "VkBool32" in fix
    program.pushes = [(C, 0, words(program.pushes[0][2][0]))]


def two_stages(push_at):
    blocks = {V: ("vec4 place;", "p.place.x"), F: ("layout(offset = 16) vec4 tint;", "p.tint.w")}
    return Program([(V, 0, 16), (F, 16, 16)], blocks, [(V, 0, floats(1, 2, 3, 4)), (F, push_at, floats(5, 6, 7, 8))],
                   {V: [1], F: [8]})


def two_pushes(second_at):
    return Program([(C, 0, 32)], {C: ("vec4 a; vec4 b;", "p.a.y", "p.b.w")},
                   [(C, 0, floats(1, 2, 3, 4)), (C, second_at, floats(5, 6, 7, 8))], {C: [2, 8]})


def aliased(members):
    return Program([(V | F, 0, 4)], {V: ("float scale;", "p.scale"), F: (members, "p.red")},
                   [(V | F, 0, floats(1)), (V | F, 0, floats(2) if "float" in members else words(2))], {V: [1], F: [2]})


PACKED = {C: ("vec3 eye; vec4 tint; float far;", "p.tint.x", "p.far")}
CASES = {
    "packed": ("padding-mismatch", pad_struct, Program([(C, 0, 32)], PACKED, [(C, 0, floats(*range(1, 9)))],
                                                       {C: [4, 8]})),
    "packed-in-a-wide-range": ("padding-mismatch", pad_struct,
                               Program([(C, 0, 64)], PACKED, [(C, 0, floats(*range(1, 9)))], {C: [4, 8]})),
    "mat3": ("undefined-read", pad_struct, Program([(C, 0, 48)], {C: ("mat3 turn;", "p.turn[1].x", "p.turn[2].z")},
                                                   [(C, 0, floats(*range(1, 10)))], {C: [4, 9]})),
    "block-left-at-zero": ("block-outside-range", move_block, Program(
        [(V, 0, 16), (F, 16, 16)], {V: ("vec4 place;", "p.place.x"), F: ("vec4 tint;", "p.tint.w")},
        [(V, 0, floats(1, 2, 3, 4)), (F, 16, floats(5, 6, 7, 8))], {V: [1], F: [8]})),
    "short-range": ("block-outside-range", declare_range, Program(
        [(C, 0, 4)], {C: ("float a; float b;", "p.a", "p.b")}, [(C, 0, floats(1, 2))], {C: [1, 2]})),
    "offset-times-four": ("push-outside-range", move_push, two_stages(64)),
    "offset-in-words": ("push-outside-range", move_push, two_stages(4)),
    "offset-from-the-range": ("push-outside-range", move_push, two_stages(0)),
    "later-offset-times-four": ("push-outside-range", move_push, two_pushes(64)),
    "later-offset-in-words": ("undefined-read", give_offset, two_pushes(4)),
    "size-in-words": ("undefined-read", lengthen_push, Program([(C, 0, 64)], {C: ("mat4 model;", "p.model[3].w")},
                                                               [(C, 0, floats(1, 2, 3, 4))], {C: [16]})),
    "size-of-a-pointer": ("undefined-read", lengthen_push, Program([(C, 0, 64)], {C: ("mat4 model;", "p.model[3].w")},
                                                                   [(C, 0, floats(1, 2))], {C: [16]})),
    "missing-stage": ("overlap-missing-stage", split_push, Program(
        [(V, 0, 8), (F, 4, 4)], {V: ("float a; float b;", "p.a"), F: ("layout(offset = 4) float b;", "p.b")},
        [(V, 0, floats(1, 2))], {V: [1], F: [2]})),
    "odd-range": ("bad-range", round_range, Program([(C, 0, 6)], {C: ("vec2 a;", "p.a.y")}, [(C, 0, floats(1, 2))],
                                                    {C: [2]})),
    "alias": ("overlap-alias", move_block_range_and_push, aliased("int red;")),
    "alias-of-equal-types": ("overlap-alias", move_block_range_and_push, aliased("float red;")),
    "outdated-block": ("push-past-block", add_member, Program(
        [(C, 0, 12)], {C: ("uint rows; uint split;", "p.split")}, [(C, 0, words(1, 2, 3))], {C: [3]},
        [("uint rows; uint base; uint split;", "p.base")])),
    "wide-slots": ("push-past-block", close_gaps, Program([(C, 0, 24)], {C: ("int a; int b; int c;", "p.b", "p.c")},
                                                          [(C, 0, words(1, 0, 2, 0, 3, 0))], {C: [2, 3]})),
    "float-in-int": ("suspect-value", retype, Program([(C, 0, 4)], {C: ("int width;", "p.width")},
                                                      [(C, 0, floats(640))], {C: [640]})),
    "one-byte-bool": ("suspect-value", widen_bool, Program([(C, 0, 4)], {C: ("bool flip;", "p.flip ? 1 : 2")},
                                                           [(C, 0, words(0xABCD00))], {C: [2]})),
}


@pytest.mark.parametrize("name", CASES)
def test_the_first_fix_cures_the_program(judge, lavapipe, name):
    rule, apply, program = CASES[name]
    first = judge(program.script())[0]
    assert first["rule"] == rule
    assert "unread-bytes" not in [finding["rule"] for finding in judge.report["findings"]]
    apply(program, first["fix"])
    trace, seen = program.script().witness(judge.pushtrace, lavapipe)
    assert judge.pushtrace.problems(trace) == []
    assert {stage: values for (_, stage), values in seen.items()} == program.meant


def test_the_gaps_of_a_matrix_are_no_waste(judge):
    block = {C: ("mat3 turn;", "dot(p.turn * vec3(1), vec3(1))")}
    judge(Program([(C, 0, 48)], block, [(C, 0, floats(*[2, 2, 2, 0] * 3))], {}).script())
    assert judge.report["findings"] == []


def test_a_mask_full_of_litter_is_called_uninitialised(judge):
    script = Script()
    script.layout((0xCCCCCCCC, 0, 4))
    assert "uninitialised" in str(judge(script)[0]["details"])
