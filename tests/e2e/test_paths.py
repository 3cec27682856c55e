"""Every path by which Vulkan 1.4 pushes and draws: analyzed from the null driver, and replayed on a real one."""

import struct

import pytest

from glsl import C, F, Stage, V
from paths import CORE_PATHS, FRAGMENT_SHADER, NEW_PATHS, PRE_RASTERIZATION, TESSELLATION, fill, plain
from puppet import Script, floats, parse_seen

both = pytest.mark.parametrize("faulty", [True, False], ids=["faulty", "correct"])
PATHS = CORE_PATHS | NEW_PATHS
# One replay covers all of a pipeline's stages.
SAME_STAGES_AGAIN = {f"{kind}-{stage.in_reports}" for kind in ("pipeline", "object", "library")
                     for stage in (V, *TESSELLATION, F)} - {"library-fragment"} | {"pipeline-mesh"}
RAY_STAGES = (Stage.RAYGEN, Stage.ANY_HIT, Stage.CLOSEST_HIT, Stage.MISS, Stage.INTERSECTION, Stage.CALLABLE)
RAY_TRACING = ("VK_KHR_ray_tracing_pipeline", "VK_KHR_ray_tracing_maintenance1", "VK_KHR_pipeline_library")


def expect_second_word(judge, script, stage, faulty):
    judge.expect(script, "undefined-read" if faulty else None, bytes=[[4, 8]], stages=[stage.in_reports], draw=0)
    assert judge.shown(0)[stage.in_reports] == floats(1).hex() + ("?" * 8 if faulty else floats(2).hex())


@both
@pytest.mark.parametrize("name", PATHS)
def test_analysis(judge, name, faulty):
    path = PATHS[name](faulty)
    expect_second_word(judge, path.script, path.stage, faulty)


@pytest.mark.parametrize("name", [name for name in PATHS if name not in SAME_STAGES_AGAIN])
def test_both_replays_hand_the_shaders_what_the_live_run_did(request, pushtrace, tmp_path, name):
    driver = request.getfixturevalue("lavapipe" if name in CORE_PATHS else "lavapipe14")
    driver = driver | request.getfixturevalue("validation")
    path = PATHS[name](False)
    trace, seen = path.script.witness(pushtrace, driver, full=True)
    assert seen[0, path.stage] == [1, 2]

    probed = pushtrace.json("replay", trace, "--probe", "--validate", env=driver, ok=(0,))
    assert (probed["skipped"], probed["compared_bytes"]) == ([], 4 * sum(map(len, seen.values())))

    pushtrace("replay", trace, "--readbacks", tmp_path / "copies", env=driver)
    copied = (tmp_path / "copies" / "readback-000000.bin").read_bytes()
    assert parse_seen({i: word for i, (word,) in enumerate(struct.iter_unpack("<I", copied)) if word}) == seen


@both
@pytest.mark.parametrize("call", ["vkCmdDrawMeshTasksNV", "vkCmdDrawMeshTasksIndirectNV",
                                  "vkCmdDrawMeshTasksIndirectCountNV"])
def test_older_mesh_draws(judge, call, faulty):
    path = plain(faulty, "VK_NV_mesh_shader", "VK_EXT_mesh_shader", stages=(Stage.MESH, F), draw=call)
    expect_second_word(judge, path.script, F, faulty)


@both
def test_push2_with_a_described_layout(judge, faulty):
    script = Script("VK_NV_per_stage_descriptor_set", minor=4)
    pipeline = script.pipeline(script.layout((C, 0, 8)), script.reader(C, 0, 4))
    described = script.layout((C, 0, 12 if faulty else 8), described=True)
    script.submit(fill(script.primary().bind(pipeline), described, False, "vkCmdPushConstants2").dispatch())
    judge.expect(script, "stale-layout" if faulty else None, bytes=[[0, 8]])


def test_push2_has_its_own_vuids(judge):
    script = Script(minor=4)
    script.submit(script.primary().push(script.layout((V | F, 0, 4)), V, 0, 1, call="vkCmdPushConstants2"))
    judge.expect(script, "overlap-missing-stage", vuid="VUID-VkPushConstantsInfo-offset-01796")


@both
def test_a_shader_given_by_identifier_is_unknown_and_not_idle(judge, faulty):
    script = Script("VK_EXT_shader_module_identifier")
    layout = script.layout((C, 0, 8))
    pipeline = script.pipeline(layout, script.reader(C, 0, 4, given="identifier"))
    script.submit(script.primary().bind(pipeline).push(layout, C, 4 if faulty else 0, 1, 2).dispatch())
    judge.expect(script, "push-outside-range" if faulty else None)
    assert not {"dead-push", "unread-bytes"} & {finding["rule"] for finding in judge.report["findings"]}
    assert judge.report["summary"]["unjudged_draws"] == 1
    assert "shader cache" in judge.report["withheld"][0]["advice"]
    assert judge.pushtrace.json("show", judge.trace, "--draw", 0)["stages"][0]["unknown"]


@pytest.mark.parametrize("asked_by_code", [0, 1])
def test_an_identifier_that_the_program_asked_for_stands_for_its_code(pushtrace, program, null_driver, asked_by_code):
    trace = pushtrace.capture(program("host"), "identifier", asked_by_code, env=null_driver)
    assert [finding["rule"] for finding in pushtrace.problems(trace)] == ["undefined-read"]


def test_full_capture_hides_module_identifiers(pushtrace, null_driver):
    command = Script("VK_EXT_shader_module_identifier").command(pushtrace.scratch)
    done = pushtrace("capture", "--full", "-o", pushtrace.scratch / "t", "--", *command, env=null_driver, ok=None)
    assert "the driver lacks VK_EXT_shader_module_identifier" in done.stderr


@both
def test_bound_shader_objects_must_agree(judge, faulty):
    script = Script("VK_EXT_shader_object")
    layout = script.layout((V | F, 0, 4))
    vertex = script.shader_object(layout, script.reader(V, 0), next=F)
    fragment = script.shader_object(script.layout((V | F, 0, 8 if faulty else 4)), script.shader(F))
    script.submit(script.primary().bind_shaders(vertex, fragment).push(layout, V | F, 0, 1).draw())
    judge.expect(script, "range-mismatch" if faulty else None, vuid="VUID-vkCmdDraw-None-08878")


@both
def test_a_shader_object_is_held_against_its_own_ranges(judge, faulty):
    script = Script("VK_EXT_shader_object")
    script.shader_object(script.layout((C, 0, 4 if faulty else 8)), script.reader(C, 0, 4))
    judge.expect(script, "block-outside-range" if faulty else None, vuid="VUID-VkShaderCreateInfoEXT-codeType-10065")


@both
def test_pipelines_and_shader_objects_replace_each_other(judge, faulty):
    script = Script("VK_EXT_shader_object")
    layout = script.layout((V | F, 0, 8))
    greedy = script.pipeline(layout, script.reader(V, 0), script.reader(F, 0, 4))
    modest = script.shader_object(layout, script.reader(V, 0))
    buffer = fill(script.primary(), layout, True)
    if faulty:
        buffer.bind_shaders(modest, unbind=[F]).bind(greedy)
    else:
        buffer.bind(greedy).bind_shaders(modest, unbind=[F])
    script.submit(buffer.draw())
    judge.expect(script, "undefined-read" if faulty else None, stages=["fragment"])


def test_the_probe_switches_between_pipelines_and_shader_objects(pushtrace, lavapipe14, validation):
    script = Script("VK_EXT_shader_object", all_stages=True)
    layout = script.layout((V | Stage.GEOMETRY | F, 0, 8))
    pipeline = script.pipeline(layout, script.reader(V, 0), script.reader(F, 0, 4))
    vertex = script.shader_object(layout, script.reader(V, 0), next=Stage.GEOMETRY | F)
    geometry = script.shader_object(layout, script.reader(Stage.GEOMETRY, 0), next=F)
    fragment = script.shader_object(layout, script.reader(F, 0))
    buffer = fill(script.primary(), layout, False).bind_shaders(vertex, geometry, fragment, unbind=TESSELLATION).draw()
    buffer.bind(pipeline).draw().bind_shaders(vertex, fragment, unbind=(*TESSELLATION, Stage.GEOMETRY)).draw()
    script.submit(buffer.bind_shaders(geometry).draw())
    probed = pushtrace.json("replay", script.capture(pushtrace, lavapipe14), "--validate", env=lavapipe14, ok=(0,))
    assert (probed["skipped"], probed["compared_bytes"]) == ([], 12 + 12 + 8 + 12)


SHORT, LONG = [(V | F, 0, 4)], [(V | F, 0, 8)]


@pytest.mark.parametrize("front, back, whole, independent, severity, vuid", [
    (SHORT, SHORT, SHORT, None, None, None),
    (SHORT, LONG, SHORT, None, "error", "pLibraries-06621"),
    ([(V, 0, 4)], [(F, 0, 4)], [(V, 0, 4), (F, 0, 4)], True, "error", "pLibraries-06621"),
    (SHORT, [], SHORT, True, None, None),
    (SHORT, [], SHORT, None, "warning", "pLibraries-06613"),
    (SHORT, SHORT, LONG, None, "error", "layout-07827"),
    (SHORT, SHORT, LONG, True, "error", "flags-06730")])
def test_linked_libraries_must_agree(judge, front, back, whole, independent, severity, vuid):
    script = Script("VK_KHR_pipeline_library", "VK_EXT_graphics_pipeline_library")
    front, back, whole = (script.layout(*ranges, independent=independent) for ranges in (front, back, whole))
    script.pipeline(whole, libraries=[script.pipeline(front, script.reader(V, 0), parts=PRE_RASTERIZATION),
                                      script.pipeline(back, script.shader(F), parts=FRAGMENT_SHADER)])
    judge.expect(script, vuid and "range-mismatch", severity=severity, vuid=f"VUID-VkGraphicsPipelineCreateInfo-{vuid}")


def test_a_shader_object_that_names_a_stage_twice_has_its_own_vuid(judge):
    script = Script("VK_EXT_shader_object")
    script.shader_object(script.layout((C, 0, 4), (C, 4, 4), described=True), script.shader(C))
    judge.expect(script, "bad-range", vuid="VUID-VkShaderCreateInfoEXT-pPushConstantRanges-10063")


def test_a_described_layout_needs_its_feature(judge):
    script = Script(minor=4)
    script.submit(script.primary().push(script.layout((C, 0, 4), described=True), C, 0, 1, call="vkCmdPushConstants2"))
    judge.expect(script, "bad-push", vuid="VUID-VkPushConstantsInfo-None-09495")


def test_the_stages_of_a_token_are_ignored(judge):
    script = Script("VK_EXT_device_generated_commands")
    layout = script.layout((V | F, 0, 4))
    pipeline = script.pipeline(layout, script.reader(V, 0), script.reader(F, 0))
    tokens = script.make("tokens", layout=layout, stages=V, offset=0, size=4)
    buffer = script.primary().bind(pipeline)
    with buffer.rendering():
        buffer.say("generate", tokens=tokens, pipeline=pipeline)
    script.submit(buffer)
    judge.expect(script, None)
    assert judge.shown(0) == {"vertex": "x" * 8, "fragment": "x" * 8}


@both
@pytest.mark.parametrize("stage, linked, call", [
    *((stage, stage > Stage.CLOSEST_HIT, "vkCmdTraceRaysKHR") for stage in RAY_STAGES),
    (Stage.RAYGEN, False, "vkCmdTraceRaysIndirectKHR"), (Stage.RAYGEN, True, "vkCmdTraceRaysIndirect2KHR")])
def test_ray_tracing(judge, stage, linked, call, faulty):
    script = Script(*RAY_TRACING)
    layout = script.layout((sum(RAY_STAGES), 0, 8))
    shaders = [script.shader(Stage.RAYGEN), script.reader(stage, 0, 4)]
    libraries = [script.pipeline(layout, shaders.pop(), parts=True)] if linked else []
    pipeline = script.pipeline(layout, *shaders, libraries=libraries)
    script.submit(fill(script.primary().bind(pipeline), layout, faulty).trace_rays(call))
    expect_second_word(judge, script, stage, faulty)


def test_the_probe_names_ray_tracing_as_left_out(pushtrace, null_driver, lavapipe):
    script = Script(*RAY_TRACING)
    layout = script.layout((Stage.RAYGEN | C, 0, 8))
    buffer = script.primary().bind(*(script.pipeline(layout, script.reader(s, 0, 4)) for s in (Stage.RAYGEN, C)))
    script.submit(fill(buffer, layout, False).trace_rays().dispatch())
    probed = pushtrace.json("replay", script.capture(pushtrace, null_driver), env=lavapipe, ok=(0,))
    assert {(skip["reason"], skip["what"]) for skip in probed["skipped"]} == {("ray-tracing", "bind"),
                                                                              ("ray-tracing", "draw")}
    assert probed["compared_bytes"] == 8


GENERATED = {"ext": {}, "sequence-index": {"sequence_index": True}, "described": {}, "nv": {"nv": True}}


def generated(kind, size=4, **options):
    """A pipeline that reads two words, and generated commands that write the second."""
    script = Script("VK_NV_device_generated_commands" if kind == "nv" else "VK_EXT_device_generated_commands")
    layout = script.layout((V, 0, 8))
    pipeline = script.pipeline(layout, script.reader(V, 0, 4))
    given = script.layout((V, 0, 8), described=True) if kind == "described" else layout
    tokens = script.make("tokens", layout=given, stages=V, offset=4, size=size, **GENERATED[kind], **options)
    return script, layout, pipeline, {"tokens": tokens, "pipeline": pipeline}


@both
@pytest.mark.parametrize("kind", GENERATED)
def test_a_token_sets_only_its_own_bytes(judge, kind, faulty):
    script, layout, pipeline, commands = generated(kind)
    buffer = script.primary().bind(pipeline)
    if not faulty:
        buffer.push(layout, V, 0, 1)
    with buffer.rendering():
        buffer.say("generate", **commands)
    script.submit(buffer)
    judge.expect(script, "undefined-read" if faulty else None, bytes=[[0, 4]])
    assert judge.shown(0)["vertex"] == ("?" * 8 if faulty else floats(1).hex()) + "x" * 8


@both
@pytest.mark.parametrize("kind", ["ext", "nv"])
def test_a_token_leaves_its_bytes_undefined(judge, kind, faulty):
    script, layout, pipeline, commands = generated(kind)
    buffer = script.primary().bind(pipeline).push(layout, V, 0, 1, 2)
    with buffer.rendering():
        buffer.say("generate", **commands)
        fill(buffer.bind(pipeline), layout, faulty).draw()
    script.submit(buffer)
    judge.expect(script, "undefined-read" if faulty else None, bytes=[[4, 8]], draw=1, severity="error")


@pytest.mark.parametrize("kind, vuid", [("ext", "VUID-VkIndirectCommandsPushConstantTokenEXT-updateRange-11132"),
                                        ("nv", "VUID-VkIndirectCommandsLayoutTokenNV-tokenType-02982")])
def test_a_token_outside_its_range_has_the_vuid_of_its_extension(judge, kind, vuid):
    judge.expect(generated(kind, size=64)[0], "push-outside-range", vuid=vuid)


def test_generated_commands_that_choose_their_shaders_get_no_verdict_on_reads(judge):
    script, _, pipeline, commands = generated("ext", chooses_pipeline=True)
    buffer = script.primary().bind(pipeline)
    with buffer.rendering():
        buffer.say("generate", **commands)
    script.submit(buffer)
    judge.expect(script, None)
    assert "undefined-read" in str(judge.report["withheld"])


def test_generated_commands_without_a_token_keep_the_pushes(judge, lavapipe):
    script, layout, pipeline, commands = generated("ext", size=0)
    buffer = script.primary().bind(pipeline).push(layout, V, 0, 1, 2)
    with buffer.rendering():
        buffer.say("generate", **commands).draw()
    script.submit(buffer)
    judge.expect(script, None)
    probed = judge.pushtrace.json("replay", judge.trace, env=lavapipe, ok=(0,))
    assert ([skip["reason"] for skip in probed["skipped"]], probed["compared_bytes"]) == (["generated-commands"], 8)


@both
@pytest.mark.parametrize("flow", ["into-secondary", "out-of-secondary", "across-primaries"])
def test_state_flows_on_with_command_buffer_inheritance(judge, lavapipe, flow, faulty):
    script = Script("VK_NV_command_buffer_inheritance")
    layout = script.layout((C, 0, 8))
    pipeline = script.pipeline(layout, script.reader(C, 0, 4))
    if flow == "into-secondary":
        script.submit(fill(script.primary(), layout, faulty).execute(script.secondary().bind(pipeline).dispatch()))
    elif flow == "out-of-secondary":
        script.submit(script.primary().execute(fill(script.secondary(), layout, faulty)).bind(pipeline).dispatch())
    else:
        script.submit(fill(script.primary(), layout, faulty), script.primary().bind(pipeline).dispatch())
    expect_second_word(judge, script, C, faulty)
    probed = judge.pushtrace.json("replay", judge.trace, env=lavapipe, ok=(0,))
    assert [skip["reason"] for skip in probed["skipped"]] == ["inherited-state"]


@both
def test_a_newer_vulkan_and_an_extension_outside_the_schema(judge, faulty):
    path = plain(faulty, "VK_EXT_descriptor_buffer", minor=9)
    expect_second_word(judge, path.script, F, faulty)


@pytest.mark.parametrize("full", [False, True], ids=["light", "full"])
def test_a_192_byte_block_does_not_travel_to_a_128_byte_driver(pushtrace, lavapipe14, swiftshader, full):
    script = Script()
    layout = script.layout((C, 0, 192))
    pipeline = script.pipeline(layout, script.reader(C, 0, 188))
    script.submit(script.primary().bind(pipeline).push(layout, C, 0, *range(1, 49)).dispatch())
    trace, seen = script.witness(pushtrace, lavapipe14, full)
    assert seen == {(0, C): [1, 48]}
    assert [(f["rule"], f["severity"], f["bytes"]) for f in pushtrace.problems(trace)] == [
        ("portable-limit", "warning", [[128, 192]])]
    assert pushtrace.problems(trace, "--limit", 256) == []
    pushtrace("replay", trace, env=lavapipe14)
    refusal = pushtrace("replay", trace, env=swiftshader, ok=(2,)).stderr.splitlines()[-1]
    assert "192" in refusal and "128" in refusal and "maxPushConstantsSize" in refusal
