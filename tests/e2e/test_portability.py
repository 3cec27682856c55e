"""What the pre-flight says about another device. test_scenes.py holds the adapted replays to the live pixels."""

import json

import pytest

from harness import run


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
    blocking = {"VK_EXT_multi_draw", "VK_EXT_conditional_rendering", "drawIndirectCount"}
    assert subjects(pushtrace.json("replay", trace, "--check", env=swiftshader, ok=(2,)), "blocking") >= blocking
    done = pushtrace("replay", trace, "--screenshots", tmp_path / "shots", env=swiftshader, ok=(2,))
    assert [subject for subject in blocking if subject not in done.stdout] == []
    assert not list(tmp_path.glob("shots/*"))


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
