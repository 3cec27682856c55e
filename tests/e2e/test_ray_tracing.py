"""Ray-traced scenes replay exactly, although each driver has its own structures, handles and alignments."""

import re

import pytest

from harness import run
from scenes import differing_frames, replay_frames


@pytest.fixture(scope="module")
def devices(heap_driver, discrete):
    return {"lavapipe": heap_driver, "card": discrete | heap_driver | {"DISCRETE_GPU": "small-addresses"}}


@pytest.mark.parametrize("scene, captured_on, replayed_on", [
    ("RayQueries", "lavapipe", "lavapipe"), ("RayQueries", "lavapipe", "card"), ("RayIndirectBuilds", "card", "card"),
    ("RayPipeline", "lavapipe", "card"), ("RayPipeline", "card", "lavapipe")])
def test_the_live_pixels_come_back(scene, captured_on, replayed_on, pushtrace, zoo, devices):
    live = zoo.capture(scene, devices[captured_on])
    colors = {rgb[at:at + 3] for _, _, rgb in [live.frames[0]] for at in range(0, len(rgb), 3)}
    assert len(colors) == 7  # a miss, and two primitives of each of three instances
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, devices[replayed_on])) == []


def test_a_device_without_ray_tracing_says_so(pushtrace, zoo, devices, swiftshader):
    trace = zoo.capture("RayPipeline", devices["lavapipe"]).trace
    result = pushtrace.json("replay", trace, "--check", env=swiftshader, ok=(2,))
    blocking = {mismatch["subject"] for mismatch in result["mismatches"] if mismatch["verdict"] == "blocking"}
    assert blocking >= {"accelerationStructure", "rayTracingPipeline", "rayTracingPipelineTraceRaysIndirect2"}


@pytest.mark.parametrize("call, member, value", [
    ("ptCmdBuildAccelerationStructures", "pRanges.primitiveCount", 1000),
    ("ptCmdBuildAccelerationStructures", "pInfos.dstAccelerationStructure", 0),
    ("vkGetRayTracingShaderGroupHandlesKHR", "firstGroup", 3),
    ("vkCreateRayTracingPipelinesKHR", "pCreateInfos.pGroups.closestHitShader", 9),
    ("vkCmdTraceRaysKHR", "pRaygenShaderBindingTable.deviceAddress", 64)])
def test_a_bad_value_is_refused(call, member, value, pushtrace, program, zoo, devices, tmp_path):
    bad = tmp_path / "bad.pushtrace"
    run(program("tamper"), zoo.capture("RayPipeline", devices["lavapipe"]).trace, bad, call, member, value)
    line = pushtrace("replay", bad, env=devices["lavapipe"], ok=(2,)).stderr.splitlines()[-1]
    assert call in line and re.search(r"record \d+", line) and "crashed" not in line
