"""What a full trace holds, and what it must not."""

import json

import pytest

from harness import EXIT_UNSUPPORTED, NO_DRIVER, run
from layer_support import HOST
from scenes import ZOO, differing_frames, read_frames, replay_frames

GPU_MARK = bytes.fromhex("cafe")  # in every word that the scenes' shaders write
UNSETTLED = "cannot be waited for"


def host_writes(pushtrace, trace):
    calls = map(json.loads, pushtrace("dump", trace, env=NO_DRIVER).stdout.splitlines())
    return [bytes.fromhex(call["arguments"]["pData"]) for call in calls if call["call"] == "ptWriteMemory"]


@pytest.mark.parametrize("scene", ["GpuWrites", "GpuWritesInFlight", "StorageRing", "RemappedMemory", "RestoredValue",
                                   "NonCoherentMemory", "LinearImageFromGpu", "WriteThroughAddress",
                                   "WriteThroughAddressInMemory", "Events", "FramesInFlight",
                                   "TransformFeedback", "MappedMemoryOutlivesBuffer", "ComputeOnly",
                                   "MapInFlight", "MapAddressedInFlight", "MapBeforeSignal", "WriteAfterSignal",
                                   "LoaderThreadsUnmappedBuffer", "StorageAtDynamicOffsets"])
def test_what_the_gpu_wrote_stays_out(scene, pushtrace, zoo, lavapipe):
    assert GPU_MARK not in b"".join(host_writes(pushtrace, zoo.capture(scene, lavapipe).trace))


@pytest.mark.parametrize("scene", ["NonCoherentMemory", "LinearImageFromGpu"])
def test_what_the_gpu_wrote_stays_out_although_the_host_sees_it_late(scene, pushtrace, zoo, discrete):
    assert GPU_MARK not in b"".join(host_writes(pushtrace, zoo.capture(scene, discrete).trace))


@pytest.mark.parametrize("scene", ["WriteBesideHeldQueue", "MapBeforeSignal", "WriteAfterSignal"])
def test_host_writes_are_kept_while_work_waits_for_the_host(scene, pushtrace, zoo, discrete):
    live = zoo.capture(scene, discrete)
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, discrete)) == []
    assert UNSETTLED not in pushtrace("info", live.trace, env=NO_DRIVER).stdout


def test_work_that_cannot_be_waited_for_is_named(pushtrace, zoo, lavapipe):
    assert UNSETTLED in pushtrace("info", zoo.capture("HeldBatchBehindShader", lavapipe).trace, env=NO_DRIVER).stdout


def test_bytes_that_the_host_copied_from_a_gpu_are_its_own(pushtrace, zoo, lavapipe):
    assert GPU_MARK in b"".join(host_writes(pushtrace, zoo.capture("TwoDevices", lavapipe).trace))


def test_a_replay_that_shades_nothing_looks_wrong(pushtrace, zoo, lavapipe, discrete):
    """The frames of this scene are shaded, copied to mapped memory, and only then copied to the swapchain."""
    live = zoo.capture("PictureThroughMemory", lavapipe)
    replayed = replay_frames(pushtrace, live.trace, discrete | {"DISCRETE_GPU": "no-shading"})
    assert replayed.keys() == live.frames.keys()
    assert not any(any(rgb) for _, _, rgb in replayed.values())


def test_only_changed_bytes_are_recorded(pushtrace, zoo, lavapipe):
    writes = host_writes(pushtrace, zoo.capture("CoherentMemory", lavapipe).trace)
    assert [len(data) <= 16 for data in writes] == [False, True, True, True]


def test_frames_stops_the_recording_and_not_the_program(pushtrace, display, lavapipe, tmp_path):
    trace = tmp_path / "short.pushtrace"
    pushtrace("capture", "--full", "--frames", 2, "-o", trace, "--", ZOO, "RestoredValue", tmp_path / "live",
              env=lavapipe | display)
    live = read_frames(tmp_path / "live")
    assert len(live) == 6
    assert differing_frames(live, replay_frames(pushtrace, trace, lavapipe)) == [2, 3, 4, 5]


def test_what_cannot_be_recorded_is_hidden_and_named(pushtrace, null_driver, tmp_path):
    command = (ZOO, "ListExtensions", tmp_path)
    offered = set(run(*command, env=null_driver).stdout.split())
    pushtrace.capture(*command, env=null_driver)
    assert set(pushtrace.captured.stdout.split()) == offered

    trace = pushtrace.capture(*command, env=null_driver, full=True)
    hidden = offered - set(pushtrace.captured.stdout.split())
    assert hidden >= {"VK_KHR_video_queue", "VK_EXT_image_drm_format_modifier", "VK_EXT_shader_module_identifier"}
    assert not hidden & {"VK_KHR_swapchain", "VK_KHR_push_descriptor", "VK_EXT_external_memory_host", "sparseBinding"}
    [line] = [line for line in pushtrace.captured.stderr.splitlines() if "hides" in line]
    assert f"{len(hidden)} extensions" in line and "such as VK_" in line and len(line) < 200
    assert set(pushtrace.json("info", trace, env=NO_DRIVER)["hidden"]) == hidden


def test_hidden_extensions_have_no_features_or_properties(pushtrace, heap_driver):
    command = HOST, "generated-commands", 0
    bare = run(*command, env=heap_driver)
    *values, name = bare.stdout.splitlines()[0].split(" ", 2)
    assert "0" not in values and name
    pushtrace.capture(*command, env=heap_driver)
    assert pushtrace.captured.stdout == bare.stdout
    pushtrace.capture(*command, env=heap_driver, full=True, ok=[EXIT_UNSUPPORTED])
    assert pushtrace.captured.stdout == f"0 0 {name}\n"


def answers(pushtrace, trace, lavapipe):
    report = pushtrace.analyze(trace)
    findings = [{key: finding[key] for key in ("rule", "severity", "stages", "bytes", "members", "count", "id")}
                | {"draw": finding["first"]["draw"]} for finding in report["findings"]]
    probe = pushtrace.json("replay", "--probe", trace, env=lavapipe)
    assert probe["compared_bytes"] > 0
    counts = [report["summary"][key] for key in ("frames", "draws", "pushes")]
    return counts, findings, [probe[key] for key in ("draws", "compared_bytes", "skipped", "mismatches")]


@pytest.mark.parametrize("name, argument", [("robot-arm", "--faults"), ("zoo", "Subpasses"),
                                            ("zoo", "PipelineLibraries"), ("zoo", "GarbageInPipelines")])
def test_light_and_full_traces_give_the_same_answers(name, argument, pushtrace, program, display, lavapipe, tmp_path):
    command = (program(name), argument, *([tmp_path] if name == "zoo" else ["--frames", 3]))
    light, full = (pushtrace.capture(*command, env=lavapipe | display, full=full) for full in (False, True))
    assert answers(pushtrace, full, lavapipe) == answers(pushtrace, light, lavapipe)
