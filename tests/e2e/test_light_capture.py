"""Light capture through the real loader: whatever way a program records and submits, the trace tells what ran."""

import re

import pytest

from glsl import C, F, V
from harness import NO_DRIVER, run
from puppet import Script, floats


def compute(script):
    layout = script.layout((C, 0, 4))
    return layout, script.pipeline(layout, script.reader(C, 0))


def values_by_draw(pushtrace, trace):
    draws = pushtrace.json("show", trace, "--draw", "0-", env=NO_DRIVER)["draws"]
    return [draw["stages"][-1]["hex"] for draw in draws]


def hexes(*values):
    return [floats(value).hex() for value in values]


@pytest.mark.parametrize("full", [False, True])
def test_the_program_behaves_as_without_the_layer(pushtrace, real_driver, full):
    script = Script()
    layout = script.layout((V | F, 0, 8))
    pipeline = script.pipeline(layout, script.reader(V, 0), script.reader(F, 4))
    script.submit(script.primary().bind(pipeline).push(layout, V | F, 0, 1, 2).draw())
    trace, seen = script.witness(pushtrace, real_driver, full)
    bare = run(*script.command(pushtrace.scratch), env=real_driver)
    assert seen == {(0, V): [1], (0, F): [2]}
    assert re.findall("word.*", bare.stdout) == re.findall("word.*", pushtrace.captured.stdout)
    assert pushtrace.problems(trace) == []


def test_eight_threads_record_at_once(pushtrace, lavapipe):
    script = Script()
    layout, pipeline = compute(script)
    buffers = [script.primary().bind(pipeline) for _ in range(8)]
    values = range(1, 8 * 300 + 1)
    for value in values:
        buffers[(value - 1) // 300].push(layout, C, 0, value).dispatch()
    script.submit(*buffers)
    trace, seen = script.witness(pushtrace, lavapipe)
    assert [seen[slot, C][0] for slot in range(len(values))] == list(values)
    assert values_by_draw(pushtrace, trace) == hexes(*values)


def test_draws_are_numbered_as_submitted_and_not_as_recorded(pushtrace, lavapipe):
    script = Script()
    layout, pipeline = compute(script)
    first, second, unused = (script.primary().bind(pipeline).push(layout, C, 0, n).dispatch() for n in (1, 2, 3))
    for buffer in (first, second, unused):
        script.finish(buffer)
    script.submit(second, first)
    script.submit(first)
    script.submit(first, first)
    assert values_by_draw(pushtrace, script.capture(pushtrace, lavapipe)) == hexes(2, 1, 1, 1, 1)


@pytest.mark.parametrize("reset", [False, True])
def test_a_reused_buffer_holds_only_its_latest_recording(pushtrace, lavapipe, reset):
    script = Script()
    layout, pipeline = compute(script)
    buffer = script.primary().bind(pipeline).push(layout, C, 0, 1).dispatch().dispatch()
    script.submit(buffer)
    if reset:  # this recording is given up halfway
        buffer.begin().bind(pipeline).push(layout, C, 0, 9).dispatch().say("reset")
    script.submit(buffer.begin().bind(pipeline).push(layout, C, 0, 2).dispatch())
    assert values_by_draw(pushtrace, script.capture(pushtrace, lavapipe)) == hexes(1, 1, 2)


def test_secondaries_count_in_place_each_time(pushtrace, lavapipe):
    script = Script()
    layout, pipeline = compute(script)
    one, two = (script.secondary().bind(pipeline).push(layout, C, 0, n).dispatch() for n in (1, 2))
    primary = script.primary().execute(two, one).bind(pipeline).push(layout, C, 0, 3).dispatch().execute(two)
    script.submit(primary)
    script.finish(two.begin().bind(pipeline).push(layout, C, 0, 4).dispatch())
    script.submit(primary.begin().execute(two))
    assert values_by_draw(pushtrace, script.capture(pushtrace, lavapipe)) == hexes(2, 1, 3, 2, 4)


def test_several_instances_and_devices_share_one_trace(pushtrace, lavapipe):
    script = Script()
    buffers = []
    for value, beside in ((1, None), (2, script.first_device), (3, None)):
        if value > 1:
            script.device(beside=beside)
        layout, pipeline = compute(script)
        buffers.append(script.primary().bind(pipeline).push(layout, C, 0, value).dispatch())
    script.finish(*buffers)
    for index in (2, 0, 1, 0):
        script.submit(buffers[index])
    assert values_by_draw(pushtrace, script.capture(pushtrace, lavapipe)) == hexes(3, 1, 2, 1)


def test_an_instance_made_after_the_last_was_destroyed_continues_the_trace(pushtrace, lavapipe):
    script = Script()
    device = script.first_device
    for value in (1, 2, 3):
        layout, pipeline = compute(script)
        script.submit(script.primary().bind(pipeline).push(layout, C, 0, value).dispatch())
        script.say("close", device=device)
        device = script.device()
    assert values_by_draw(pushtrace, script.capture(pushtrace, lavapipe)) == hexes(1, 2, 3)


def test_each_device_keeps_its_own_features(judge):
    script = Script(maintenance4=True)
    script.submit(script.primary().bind(compute(script)[1]).dispatch())
    script.device(beside=script.first_device)
    script.submit(script.primary().bind(compute(script)[1]).dispatch())
    assert sorted((f["first"]["draw"], f["severity"]) for f in judge(script)) == [(0, "warning"), (1, "error")]


def test_a_handle_that_comes_back_means_the_new_object(pushtrace, lavapipe):
    script = Script(maintenance4=True)
    offsets = [0, 4] * 8
    for offset in offsets:
        script.say("destroy", object=script.layout((C, 4 - offset, 4)))
        layout = script.layout((C, offset, 4))
        pipeline = script.pipeline(layout, script.reader(C, offset))
        script.submit(script.primary().bind(pipeline).push(layout, C, offset, 1).dispatch())
        script.say("destroy", object=pipeline)
        script.say("destroy", object=layout)
    trace = script.capture(pushtrace, lavapipe)
    handles = re.findall(r"layout \S+ (\S+)", pushtrace.captured.stdout)
    assert pushtrace.problems(trace) == []
    assert values_by_draw(pushtrace, trace) == ["??" * offset + floats(1).hex() for offset in offsets]
    if all(dead != new for dead, new in zip(handles[0::2], handles[1::2])):
        pytest.skip("this allocator never gave a dead layout's handle to the next")


def test_layouts_and_modules_may_die_before_the_submit(pushtrace, lavapipe):
    script = Script(maintenance4=True)
    short_lived, equal = script.layout((C, 0, 4)), script.layout((C, 0, 4))
    shader = script.reader(C, 0)
    pipeline = script.pipeline(short_lived, shader)
    script.say("destroy", object=shader)
    script.say("destroy", object=short_lived)
    script.layout((F, 16, 4))  # likely to get the dead layout's handle
    buffer = script.primary().bind(pipeline).push(equal, C, 0, 7)
    buffer.say("draw", call="vkCmdDispatch", point=1, layout=equal, slot=0)
    script.finish(buffer)
    script.say("destroy", object=equal)
    script.submit(buffer)
    trace, seen = script.witness(pushtrace, lavapipe)
    assert seen == {(0, C): [7]}
    assert pushtrace.problems(trace) == []
    assert pushtrace.json("show", trace, "--draw", 0)["stages"][0]["hex"] == floats(7).hex()


def test_aliases_are_recorded_under_the_core_name(judge):
    script = Script("VK_KHR_dynamic_rendering", "VK_KHR_synchronization2", "VK_KHR_draw_indirect_count",
                    "VK_AMD_draw_indirect_count", "VK_KHR_device_group", "VK_KHR_maintenance6")
    layout = script.layout((V | C, 0, 4))
    buffer = script.primary().bind(*(script.pipeline(layout, script.reader(stage, 0)) for stage in (V, C)))
    buffer.push(layout, V | C, 0, 1, call="vkCmdPushConstants2KHR").dispatch("vkCmdDispatchBaseKHR")
    with buffer.rendering(suffix="KHR"):
        buffer.draw("vkCmdDrawIndirectCountKHR").draw("vkCmdDrawIndexedIndirectCountAMD")
    script.submit(buffer, call="vkQueueSubmit2KHR")
    judge.expect(script, None)
    draws = judge.pushtrace.json("show", judge.trace, "--draw", "0-")["draws"]
    assert [draw["command"] for draw in draws] == ["vkCmdDispatchBase", "vkCmdDrawIndirectCount",
                                                   "vkCmdDrawIndexedIndirectCount"]


def test_findings_carry_names_and_labels(judge):
    script = Script()
    _, pipeline = compute(script)
    script.say("name", object=pipeline, text="tône map".encode())
    secondary = script.secondary().say("begin-label", text=b"blur").bind(pipeline).dispatch().say("end-label")
    buffer = script.primary().say("begin-label", text=b"sky").say("end-label").say("begin-label", text=b"post")
    script.submit(buffer.execute(secondary).say("end-label"))
    judge.expect(script, "undefined-read")
    assert 'pipeline "tône map", in "post/blur"' in judge.pushtrace("analyze", judge.trace, ok=(1,)).stdout
