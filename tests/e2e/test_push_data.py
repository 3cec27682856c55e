"""Push data (VK_EXT_descriptor_heap): judged from the null driver, and run and probed on a driver that has it."""

import pytest

from glsl import C, F, V
from puppet import COMPUTE, Script, floats

both = pytest.mark.parametrize("faulty", [True, False], ids=["faulty", "correct"])

# VkDescriptorMappingSourceEXT
PUSH_INDEX, INDIRECT_INDEX, INDEX_ARRAY, HEAP_DATA, PUSH_DATA, PUSH_ADDRESS, INDIRECT_ADDRESS = range(1, 8)
UNIFORM = "layout(binding = 1) uniform Tint { vec4 color; } tint;"
SAMPLER = "layout(binding = 1) uniform sampler2D picture;"


def heap_script(*extensions, **options):
    return Script("VK_KHR_maintenance5", "VK_EXT_descriptor_heap", *extensions, addresses=True, **options)


@both
def test_maintenance4_does_not_excuse_unset_push_data(judge, faulty):
    script = heap_script(maintenance4=True)
    buffer = script.primary().bind(script.pipeline(script.heaps(), script.reader(C, 0, 4)))
    script.submit(buffer.push_data(0, *((1,) if faulty else (1, 2))).dispatch())
    judge.expect(script, "undefined-read" if faulty else None, severity="error", bytes=[[4, 8]],
                 vuid="VUID-vkCmdDispatch-None-11376")
    assert judge.totals() == (1, 2)


@pytest.mark.parametrize("source, prelude, read, missing", [
    (PUSH_INDEX, UNIFORM, "tint.color.y", [[16, 20]]),
    (PUSH_INDEX, SAMPLER, "textureLod(picture, vec2(0), 0).x", [[16, 20], [24, 28]]),
    (INDIRECT_INDEX, UNIFORM, "tint.color.y", [[16, 24]]),
    (INDIRECT_INDEX, SAMPLER, "textureLod(picture, vec2(0), 0).x", [[16, 32]]),
    (INDEX_ARRAY, UNIFORM, "tint.color.y", [[16, 24]]),
    (HEAP_DATA, UNIFORM, "tint.color.y", [[16, 20]]),
    (PUSH_DATA, UNIFORM, "tint.color.y", [[20, 24]]),
    (PUSH_ADDRESS, UNIFORM, "tint.color.y", [[16, 24]]),
    (INDIRECT_ADDRESS, UNIFORM, "tint.color.y", [[16, 24]]),
    (PUSH_ADDRESS, UNIFORM, "1", None)])
def test_a_mapping_reads_if_its_binding_is_used(judge, source, prelude, read, missing):
    script = heap_script()
    pipeline = script.pipeline(script.heaps((1, source, 16)), script.shader(C, "", read, prelude=prelude))
    script.submit(script.primary().bind(pipeline).dispatch())
    judge.expect(script, missing and "undefined-read", bytes=missing)
    members = judge.pushtrace.json("show", judge.trace, "--draw", 0)["stages"][0]["members"]
    assert {member["serves"] for member in members if member["offset"] == 16} == (
        {"set 0, binding 1"} if missing else set())


@pytest.mark.parametrize("call", ["vkCmdPushConstants", "vkCmdBindDescriptorSets"])
def test_a_layout_command_voids_push_data(judge, call):
    script = heap_script()
    layout = script.layout((C, 0, 4))
    buffer = script.primary().bind(script.pipeline(script.heaps(), script.reader(C, 0))).push_data(0, 1)
    if call == "vkCmdPushConstants":
        buffer.push(layout, C, 0, 1)
    else:
        buffer.say("bind-set", point=COMPUTE, layout=layout)
    script.submit(buffer.dispatch().push_data(0, 1).dispatch())
    [finding] = judge(script)
    assert (finding["rule"], finding["count"]) == ("undefined-read", 1)
    assert f"lost at {call}," in str(finding["details"])


@pytest.mark.parametrize("call", ["vkCmdPushDataEXT", "vkCmdBindResourceHeapEXT", "vkCmdBindSamplerHeapEXT"])
def test_a_heap_command_voids_push_constants(judge, call):
    script = heap_script()
    layout = script.layout((C, 0, 4))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 1)
    if call == "vkCmdPushDataEXT":
        buffer.push_data(0, 1)
    else:
        buffer.say("bind-heap", call=call)
    script.submit(buffer.dispatch())
    [finding] = judge(script)
    assert finding["rule"] == "undefined-read" and f"lost at {call}," in str(finding["details"])


@pytest.mark.parametrize("offset, values, rule, vuid", [
    (1 << 16, floats(1), "size-limit", "offset-11243"), (2, floats(1), "bad-range", "offset-11418"),
    (0, b"123456", "bad-range", "data-11419"), (252, floats(1), None, None)])
def test_limits_and_alignment_of_a_push(judge, offset, values, rule, vuid):
    script = heap_script()
    script.submit(script.primary().say("push-data", offset=offset, values=values))
    judge.expect(script, rule, vuid=f"VUID-VkPushDataInfoEXT-{vuid}")


@pytest.mark.parametrize("offset, rule, vuid", [(20, "bad-range", 11247), (1 << 16, "size-limit", 12453)])
def test_limits_and_alignment_of_a_mapping(judge, offset, rule, vuid):
    script = heap_script()
    script.pipeline(script.heaps((1, PUSH_ADDRESS, offset)), script.shader(C, "", "tint.color.y", prelude=UNIFORM))
    judge.expect(script, rule, vuid=f"VUID-VkDescriptorSetAndBindingMappingEXT-source-{vuid}")


@pytest.mark.parametrize("bank", [0, 1])
def test_a_push_to_another_bank_does_not_reach_the_shader(judge, bank):
    script = heap_script()
    buffer = script.primary().bind(script.pipeline(script.heaps(), script.reader(C, 0)))
    script.submit(buffer.push_data(0, 1, bank=bank).dispatch())
    judge.expect(script, "undefined-read" if bank else None, bytes=[[0, 4]])


def test_a_secondary_inherits_no_push_data(judge):
    script = heap_script()
    inner = script.secondary().bind(script.pipeline(script.heaps(), script.reader(C, 0))).dispatch()
    script.submit(script.primary().push_data(0, 1).execute(inner))
    judge.expect(script, "undefined-read", bytes=[[0, 4]])


def mixed_frame():
    """Push data for a dispatch, a draw and a shader object, with push constants between them."""
    script = heap_script("VK_EXT_shader_object")
    heaps, layout = script.heaps((1, PUSH_DATA, 16)), script.layout((C, 0, 4))
    computing = script.pipeline(heaps, script.shader(C, "float a;", "p.a", "tint.color.y", prelude=UNIFORM))
    drawing = script.pipeline(heaps, script.reader(V, 0), script.reader(F, 4))
    shader_object = script.shader_object(heaps, script.reader(C, 4, given="inline"))
    buffer = script.primary().bind(computing, drawing).push_data(0, 1, 2).push_data(20, 3).dispatch().draw()
    buffer.bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 4).dispatch()
    script.submit(buffer.bind_shaders(shader_object).push_data(4, 5).dispatch())
    return script


def test_the_analysis_and_the_probe_agree_with_a_real_driver(pushtrace, heap_driver):
    trace, seen = mixed_frame().witness(pushtrace, heap_driver)
    assert seen == {(0, C): [1, 3], (1, V): [1], (1, F): [2], (2, C): [4], (3, C): [5]}
    report = pushtrace.analyze(trace)
    assert (pushtrace.problems(trace), report["withheld"]) == ([], [])
    [stage] = pushtrace.json("show", trace, "--draw", 0)["stages"]
    assert stage["push_data"] and stage["hex"].startswith(floats(1, 2).hex() + "?" * 24 + floats(3).hex())
    assert stage["members"][-1]["points_to"].endswith(" + 0")
    probed = pushtrace.json("replay", trace, "--probe", env=heap_driver, ok=(0,))
    # Six floats, and the address of their slot for four shaders.
    assert (probed["skipped"], probed["compared_bytes"]) == ([], 6 * 4 + 4 * 8)


def test_the_probe_says_when_the_device_has_no_heaps(pushtrace, null_driver, swiftshader):
    probed = pushtrace.json("replay", mixed_frame().capture(pushtrace, null_driver), env=swiftshader, ok=(0,))
    assert "no descriptor heaps" in str([skip["message"] for skip in probed["skipped"] if skip["what"] == "draw"])
    assert probed["compared_bytes"] == 4
