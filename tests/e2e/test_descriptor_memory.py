"""Full capture and replay of descriptor heaps, descriptor buffers, and other extensions that need a recent driver."""

import json
import re

import pytest

from harness import NO_DRIVER, run
from scenes import differing_frames, read_frames

BY_HOST = ["HeapByHost", "DescriptorBufferByHost"]
BY_DEVICE = ["HeapByCopy", "HeapByShader", "DescriptorBufferByUpdate"]


@pytest.fixture
def wide(discrete, heap_driver):
    """A device with other descriptor sizes, offsets and alignments."""
    return discrete | heap_driver | {"DISCRETE_GPU": "wide-descriptors"}


def replay(pushtrace, live, env):
    """Requires the live pixels, and returns the subjects of what replay said about descriptors."""
    folder = pushtrace.scratch / "replayed"
    result = pushtrace.json("replay", live.trace, "--screenshots", folder, env=env, ok=(0,))
    assert len(live.frames) == 4 and differing_frames(live.frames, read_frames(folder)) == []
    return {each["subject"] for each in result["mismatches"] if each["kind"] == "descriptor"}


def blocking(pushtrace, live, env):
    result = pushtrace.json("replay", live.trace, "--check", env=env, ok=(2,))
    return {each["subject"] for each in result["mismatches"] if each["verdict"] == "blocking"}


@pytest.mark.parametrize("scene", [*BY_HOST, "HeapInSecondary"])
def test_what_the_host_wrote_replays_with_no_guess(scene, pushtrace, zoo, heap_driver):
    assert replay(pushtrace, zoo.capture(scene, heap_driver), heap_driver) == set()


@pytest.mark.parametrize("scene", BY_DEVICE)
def test_what_the_device_copied_replays_and_the_guess_is_named(scene, pushtrace, zoo, heap_driver):
    assert replay(pushtrace, zoo.capture(scene, heap_driver), heap_driver) == {"descriptors that the device copies"}


@pytest.mark.parametrize("scene", [*BY_HOST, "HeapByCopy", "DescriptorBufferByUpdate"])
def test_larger_descriptors_are_adapted_to(scene, pushtrace, zoo, heap_driver, wide):
    adapted = "heap descriptor sizes" if scene.startswith("Heap") else "descriptor-buffer layouts"
    assert replay(pushtrace, zoo.capture(scene, heap_driver), wide) == {adapted}


@pytest.mark.parametrize("scene", BY_HOST)
def test_smaller_descriptors_are_adapted_to(scene, pushtrace, zoo, heap_driver, wide):
    replay(pushtrace, zoo.capture(scene, wide), heap_driver)


def test_a_shader_cannot_copy_descriptors_of_other_sizes(pushtrace, zoo, heap_driver, wide):
    assert blocking(pushtrace, zoo.capture("HeapByShader", heap_driver), wide) == {"descriptors that shaders copy"}


@pytest.mark.parametrize("scene, extension", [("HeapByHost", "VK_EXT_descriptor_heap"),
                                              ("DescriptorBufferByHost", "VK_EXT_descriptor_buffer"),
                                              ("NewFlags", "VK_KHR_maintenance9")])
def test_the_preflight_names_the_extension_that_is_needed(scene, extension, pushtrace, zoo, heap_driver, swiftshader):
    named = blocking(pushtrace, zoo.capture(scene, heap_driver), swiftshader)
    assert {name for name in named if name.startswith("VK_")} - {"VK_KHR_maintenance5"} == {extension}


@pytest.mark.parametrize("scene", ["HeapStores", "NewBindlessStores"])
def test_what_shaders_store_stays_out_of_the_trace(scene, pushtrace, zoo, heap_driver):
    live = zoo.capture(scene, heap_driver)
    replay(pushtrace, live, heap_driver)
    calls = map(json.loads, pushtrace("dump", live.trace, env=NO_DRIVER).stdout.splitlines())
    written = [bytes.fromhex(call["arguments"]["pData"]) for call in calls if call["call"] == "ptWriteMemory"]
    assert written and max(data.count(b"\xca\xfe") for data in written) < 4  # an address may hold the mark by chance


def test_address_commands_replay_on_a_device_without_them(pushtrace, zoo, heap_driver, swiftshader):
    live = zoo.capture("NewAddressCommands", heap_driver)
    replay(pushtrace, live, swiftshader)
    assert pushtrace.analyze(live.trace)["summary"]["draws"] == 4


@pytest.fixture
def tamper(program, zoo, heap_driver, tmp_path):
    def make(scene, *change):
        run(program("tamper"), zoo.capture(scene, heap_driver).trace, tmp_path / "bad.pushtrace", *change)
        return tmp_path / "bad.pushtrace"

    return make


@pytest.mark.parametrize("scene, call, member, value", [
    ("HeapByHost", "vkCmdBindResourceHeapEXT", "pBindInfo.heapRange.size", 2 ** 40),
    ("HeapByHost", "vkCmdBindResourceHeapEXT", "pBindInfo.reservedRangeOffset", 2 ** 64 - 8),
    ("HeapByHost", "ptDescribeDescriptor", "pSampler", "absent"),
    ("HeapByHost", "ptDescribeDescriptor", "type", 7000),
    ("DescriptorBufferByHost", "vkCmdBindDescriptorBuffersEXT", "pBindingInfos.address", 64),
    ("DescriptorBufferByHost", "vkCmdSetDescriptorBufferOffsetsEXT", "pBufferIndices", 1),
    ("DescriptorBufferByHost", "vkCmdSetDescriptorBufferOffsetsEXT", "pOffsets", 2 ** 64 - 8),
    ("DescriptorBufferByHost", "ptDescribeSetLayout", "pOffsets", 2 ** 64 - 8)])
def test_a_bad_value_is_refused(scene, call, member, value, pushtrace, tamper, heap_driver):
    [line] = pushtrace("replay", tamper(scene, call, member, value), env=heap_driver, ok=(2,)).stderr.splitlines()
    assert call in line and re.search(r"record \d+", line) and "crashed" not in line


def test_bytes_that_are_no_known_descriptor_are_pointed_out(pushtrace, tamper, heap_driver):
    without_a_sampler = tamper("DescriptorBufferByHost", "ptDescribeDescriptor", "*", "absent")
    told = pushtrace("replay", without_a_sampler, env=heap_driver, ok=(0, 2)).stderr
    assert re.search(r"unknown descriptors: at record \d+, .* from 2048 on in VkBuffer", told)
