"""What the pre-flight says about another device. test_scenes.py holds the adapted replays to the live pixels."""

import json
import os
import sys

import pytest

from harness import run
from scenes import differing_frames, replay_frames


def subjects(result, verdict):
    return {mismatch["subject"] for mismatch in result["mismatches"] if mismatch["verdict"] == verdict}


def test_the_same_device_has_no_mismatch(pushtrace, zoo, lavapipe):
    trace = zoo.capture("Subpasses", lavapipe).trace
    assert pushtrace.json("replay", trace, "--check", env=lavapipe, ok=(0,))["mismatches"] == []


def test_what_was_never_used_is_dropped(pushtrace, zoo, lavapipe, swiftshader, tmp_path):
    trace = zoo.capture("UnusedFeatures", lavapipe).trace
    result = pushtrace.json("replay", trace, "--check", "--screenshots", tmp_path / "shots", env=swiftshader, ok=(0,))
    assert subjects(result, "dropped") >= {"VK_EXT_transform_feedback", "geometryShader", "shaderInt64"}
    assert subjects(result, "blocking") == set()
    assert not list(tmp_path.glob("shots/*"))


def test_every_blocking_mismatch_is_listed_and_nothing_runs(pushtrace, zoo, lavapipe, swiftshader, tmp_path):
    trace = zoo.capture("DrawExtensions", lavapipe).trace
    blocking = {"VK_EXT_conditional_rendering", "drawIndirectCount"}
    assert subjects(pushtrace.json("replay", trace, "--check", env=swiftshader, ok=(2,)), "blocking") >= blocking
    done = pushtrace("replay", trace, "--screenshots", tmp_path / "shots", env=swiftshader, ok=(2,))
    assert [subject for subject in blocking if subject not in done.stdout] == []
    assert not list(tmp_path.glob("shots/*"))


@pytest.mark.parametrize("scene, lowered", [
    ("DynamicBlending", {"dynamic state", "VK_EXT_multi_draw", "nullDescriptor"}),
    ("WideWorkgroups", {"workgroup size"}),
])
def test_what_plainer_means_can_do_is_adapted(scene, lowered, pushtrace, zoo, lavapipe, swiftshader):
    result = pushtrace.json("replay", zoo.capture(scene, lavapipe).trace, "--validate", env=swiftshader, ok=(0,))
    assert subjects(result, "adapted") >= lowered
    assert subjects(result, "dropped") & lowered == set()


def test_a_capability_needs_the_feature_that_the_program_enabled_for_it(pushtrace, zoo, lavapipe, swiftshader):
    trace = zoo.capture("SharedInt64Atomics", lavapipe).trace
    result = pushtrace.json("replay", trace, "--check", env=swiftshader, ok=(2,))
    assert subjects(result, "blocking") == {"shaderInt64", "shaderSharedInt64Atomics"}


def test_a_block_past_the_limit_is_refused(pushtrace, zoo, discrete, swiftshader):
    roomy = discrete | {"DISCRETE_GPU": "push-256"}
    trace = zoo.capture("WidePush", roomy).trace
    pushtrace("replay", trace, env=roomy)
    refusal = pushtrace("replay", trace, env=swiftshader, ok=(2,)).stderr
    assert "maxPushConstantsSize" in refusal and "192" in refusal and "128" in refusal


def test_a_format_whose_texels_the_program_copies_is_not_substituted(pushtrace, zoo, lavapipe, discrete):
    trace = zoo.capture("UploadToSwapchain", lavapipe).trace
    result = pushtrace.json("replay", trace, env=discrete | {"DISCRETE_GPU": "no-bgra"}, ok=(2,))
    assert subjects(result, "blocking") == {"VK_FORMAT_B8G8R8A8_UNORM"}


def test_aliases_that_the_device_cannot_align_are_named(pushtrace, program, zoo, lavapipe, discrete, tmp_path):
    tight = tmp_path / "tight.pushtrace"
    trace = zoo.capture("AliasedBuffers", lavapipe).trace
    run(program("tamper"), trace, tight, "vkBindBufferMemory", "memoryOffset", 256)
    assert "aliased resources" in subjects(pushtrace.json("replay", tight, env=discrete), "adapted")


def test_a_buffer_that_a_shader_writes_is_not_shifted(pushtrace, zoo, lavapipe, swiftshader):
    result = pushtrace.json("replay", zoo.capture("WrittenAtTightOffset", lavapipe).trace, env=swiftshader, ok=(2,))
    assert subjects(result, "blocking") == {"minStorageBufferOffsetAlignment"}


@pytest.mark.parametrize("scene, fits", [("WorkgroupWideById", False), ("WorkgroupWidenedById", False),
                                         ("WorkgroupWidened", False), ("WorkgroupNarrowed", True)])
def test_a_workgroup_is_measured_as_specialized(scene, fits, pushtrace, zoo, lavapipe, swiftshader):
    result = pushtrace.json("replay", zoo.capture(scene, lavapipe).trace, "--check", env=swiftshader, ok=(0, 2))
    too_wide = {"maxComputeWorkGroupSize[0]", "maxComputeWorkGroupInvocations"}
    assert subjects(result, "blocking") == (set() if fits else too_wide)


@pytest.mark.parametrize("scene, guessed", [("AddressPassedOn", True), ("AddressAsVector", False)])
def test_an_address_that_a_shader_only_passes_on_is_called_a_guess(scene, guessed, pushtrace, zoo, lavapipe, discrete):
    result = pushtrace.json("replay", zoo.capture(scene, lavapipe).trace, env=discrete)
    assert any("guess" in mismatch["detail"] for mismatch in result["mismatches"]) == guessed


@pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="a sanitizer keeps freed memory")
@pytest.mark.parametrize("scene", ["ForgottenImages", "ReloadedBuffers"])
def test_destroyed_resources_do_not_pile_up(scene, pushtrace, zoo, swiftshader, lavapipe):
    peak = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)")
    trace = zoo.capture(scene, swiftshader).trace
    mebibytes = run(sys.executable, "-c", peak, pushtrace.path, "replay", trace, env=lavapipe).stdout.split()[-1]
    assert int(mebibytes) < {"ForgottenImages": 600, "ReloadedBuffers": 250}[scene]


def test_a_set_that_names_destroyed_images_can_be_bound(pushtrace, zoo, swiftshader, lavapipe):
    live = zoo.capture("ForgottenImages", swiftshader)
    assert len(live.frames) == 4
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, lavapipe)) == []


@pytest.mark.parametrize("scene, switch, kind", [
    ("CoherentMemory", "", "memory"),
    ("CoherentMemory", "", "queue"),
    ("Subpasses", "no-d24", "format"),
    ("LinearImageFromHost", "", "row-pitch"),
    ("TightOffsets", "", "alignment"),
    ("PoolOverrun", "strict-pools", "descriptor-pool"),
    ("PushDescriptors", "no-push-descriptors", "push-descriptor"),
    ("AddressPushedBeforeBind", "", "address"),
])
def test_each_adaptation_is_reported_once(scene, switch, kind, pushtrace, zoo, lavapipe, discrete):
    done = pushtrace("replay", zoo.capture(scene, lavapipe).trace, "--format", "json",
                     env=discrete | {"DISCRETE_GPU": switch})
    adapted = [mismatch for mismatch in json.loads(done.stdout)["mismatches"] if mismatch["verdict"] == "adapted"]
    assert kind in {mismatch["kind"] for mismatch in adapted}
    assert [done.stderr.count(f"adapted {mismatch['subject']}:") for mismatch in adapted] == [1] * len(adapted)
