"""Replay of whole programs, and the options that say what to do with the frames."""

import ctypes
import math
import os
import shutil

import pytest

from harness import BUILD, Pushtrace, run
from scenes import Capture, differing_frames, read_frames, replay_frames

ARM_FRAMES = 4


def capture_arm(folder, env, *options):
    pushtrace = Pushtrace(BUILD / "bin" / "pushtrace", folder)
    trace = pushtrace.capture(BUILD / "bin" / "robot-arm", "--frames", ARM_FRAMES, "--save", folder, *options, env=env,
                              full=True)
    frames = read_frames(folder)
    assert len(set(frames.values())) == ARM_FRAMES
    return Capture(trace, folder, frames)


@pytest.fixture(scope="module")
def arm(tmp_path_factory, display, lavapipe):
    return capture_arm(tmp_path_factory.mktemp("arm"), lavapipe | display)


@pytest.fixture(scope="module")
def faulty_arm(tmp_path_factory, display, lavapipe):
    return capture_arm(tmp_path_factory.mktemp("faulty-arm"), lavapipe | display, "--faults")


def test_robot_arm(pushtrace, arm, lavapipe, validation):
    assert differing_frames(arm.frames, replay_frames(pushtrace, arm.trace, lavapipe, "--validate")) == []


def test_robot_arm_to_and_from_a_discrete_gpu(pushtrace, arm, display, lavapipe, discrete, tmp_path):
    other_swapchain_format = discrete | {"DISCRETE_GPU": "no-bgra,no-d24,dedicated"}
    assert differing_frames(arm.frames, replay_frames(pushtrace, arm.trace, other_swapchain_format)) == []
    there = capture_arm(tmp_path, discrete | display)
    assert differing_frames(there.frames, replay_frames(pushtrace, there.trace, lavapipe)) == []


@pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="vkcube cannot load a sanitized layer")
def test_vkcube(pushtrace, display, lavapipe, program, tmp_path):
    if not shutil.which("vkcube"):
        pytest.skip("vkcube was not found; install vulkan-tools")
    watched = {"LD_PRELOAD": str(program("libshown_frames.so")), "SHOWN_FRAMES": str(tmp_path),
               "MESA_VK_WSI_DEBUG": "noshm"}
    trace = pushtrace.capture("vkcube", "--c", 12, "--width", 128, "--height", 96,
                              env=lavapipe | display | watched, full=True)
    live = read_frames(tmp_path)
    assert len(set(live.values())) >= 6
    # The presents that are still queued when vkcube ends may never reach the X server.
    assert differing_frames(live, replay_frames(pushtrace, trace, lavapipe)) == list(range(len(live), 12))


def test_frames_picks_the_screenshots(pushtrace, zoo, lavapipe):
    live = zoo.capture("SwapchainRecreation", lavapipe)
    replayed = replay_frames(pushtrace, live.trace, lavapipe, "--frames", "0,5,7-9")
    assert replayed == {number: live.frames[number] for number in (0, 5, 7, 8, 9)}


def test_the_closing_line_counts_frames_and_draws(pushtrace, arm, lavapipe):
    closing = pushtrace("replay", arm.trace, env=lavapipe).stdout.splitlines()[-1]
    assert f"{ARM_FRAMES} frames" in closing and f"{3 * ARM_FRAMES} draws" in closing


def test_readbacks_are_the_live_programs_output(pushtrace, zoo, lavapipe, real_driver, tmp_path):
    live = zoo.capture("ComputeOnly", lavapipe)
    expected = [path.read_bytes() for path in sorted(live.folder.iterdir())]
    assert len(set(expected)) == 4
    saved = pushtrace.json("replay", live.trace, "--readbacks", tmp_path / "saved", env=real_driver, ok=(0,))
    assert [path.read_bytes() for path in sorted((tmp_path / "saved").iterdir())] == expected
    hashed = pushtrace.json("replay", live.trace, "--hash-readbacks", env=real_driver, ok=(0,))
    hashes = [readback["hash"] for readback in hashed["readbacks"]]
    assert hashes == [readback["hash"] for readback in saved["readbacks"]] == [xxh128(data) for data in expected]


def xxh128(data):
    class Hash(ctypes.Structure):
        _fields_ = [("low", ctypes.c_uint64), ("high", ctypes.c_uint64)]

    function = ctypes.CDLL("libxxhash.so.0").XXH3_128bits
    function.restype = Hash
    result = function(data, ctypes.c_size_t(len(data)))
    return f"{result.high:016x}{result.low:016x}"


def test_validate_reports_the_programs_errors(pushtrace, program, zoo, lavapipe, validation, tmp_path):
    wrong = tmp_path / "wrong.pushtrace"
    run(program("tamper"), zoo.capture("DynamicState", lavapipe).trace, wrong, "vkCmdSetBlendConstants", "*", "absent")
    pushtrace("replay", wrong, env=lavapipe)
    assert "VUID-vkCmdDraw" in pushtrace("replay", wrong, "--validate", env=lavapipe, ok=(1,)).stderr


def test_compare_with_the_same_device(pushtrace, arm, lavapipe, tmp_path):
    result = pushtrace.json("replay", arm.trace, "--compare", arm.folder, "--differences", tmp_path, env=lavapipe,
                            ok=(0,))
    assert [frame["differing_pixels"] for frame in result["compared"]] == [0] * ARM_FRAMES
    assert list(tmp_path.iterdir()) == []


def test_compare_with_another_device(pushtrace, arm, swiftshader, tmp_path):
    compare = ("replay", arm.trace, "--compare", arm.folder, "--differences", tmp_path, "--frames", "1")
    [frame] = pushtrace.json(*compare, env=swiftshader, ok=(0,))["compared"]
    assert frame["psnr"] >= 30 and frame["differing_pixels"] > 0
    assert [path.name for path in tmp_path.iterdir()] == ["diff-000001.png"]
    assert "dB" in pushtrace(*compare, "--threshold", frame["psnr"] + 1, env=swiftshader, ok=(1,)).stdout


def test_compare_measures_a_wrong_picture(pushtrace, arm, faulty_arm, lavapipe, tmp_path):
    result = pushtrace.json("replay", arm.trace, "--compare", faulty_arm.folder, "--differences", tmp_path,
                            "--frames", "2", "--threshold", 60, env=lavapipe, ok=(1,))
    errors = [ours - theirs for ours, theirs in zip(arm.frames[2][2], faulty_arm.frames[2][2])]
    [frame] = result["compared"]
    assert frame["differing_pixels"] == sum(map(any, zip(errors[0::3], errors[1::3], errors[2::3])))
    mean_square = sum(error * error for error in errors) / len(errors)
    assert frame["psnr"] == pytest.approx(10 * math.log10(255 ** 2 / mean_square), abs=0.01)


def test_compare_needs_screenshots(pushtrace, arm, lavapipe, tmp_path):
    assert "no screenshot" in pushtrace("replay", arm.trace, "--compare", tmp_path, env=lavapipe, ok=(2,)).stderr


@pytest.mark.parametrize("frames, no_screenshot, not_in_trace", [
    (None, [], [6]), ("0-2", [1], []), ("1", [1], []), ("0-9", [1], [6]), ("0,2-5", [], [])])
def test_compare_names_the_frames_that_one_side_lacks(frames, no_screenshot, not_in_trace, pushtrace, arm, lavapipe,
                                                      tmp_path):
    shots = tmp_path / "shots"
    pushtrace("replay", arm.trace, "--screenshots", shots, env=lavapipe)
    (shots / "frame-000001.png").rename(shots / "frame-000006.png")
    compare = ("replay", arm.trace, "--compare", shots, *(["--frames", frames] if frames else []))
    code = (1 if no_screenshot or not_in_trace else 0,)
    result = pushtrace.json(*compare, env=lavapipe, ok=code)
    assert (result["missing_screenshots"], result["missing_frames"]) == (no_screenshot, not_in_trace)
    text = pushtrace(*compare, env=lavapipe, ok=code).stdout
    assert ("no screenshot: 1\n" in text, "not in the trace: 6\n" in text) == (bool(no_screenshot), bool(not_in_trace))


def test_compare_takes_a_folder_with_some_of_the_frames(pushtrace, arm, lavapipe, tmp_path):
    pushtrace("replay", arm.trace, "--screenshots", tmp_path / "shots", "--frames", 2, env=lavapipe)
    assert "1 frame compared" in pushtrace("replay", arm.trace, "--compare", tmp_path / "shots", env=lavapipe).stdout


def test_a_trace_that_is_cut_before_its_first_frame_says_so(pushtrace, arm, lavapipe, tmp_path):
    cut = tmp_path / "cut.pushtrace"
    cut.write_bytes(arm.trace.read_bytes()[:500])
    assert "cut short" in pushtrace("replay", cut, "--compare", arm.folder, env=lavapipe, ok=(2,)).stderr


@pytest.mark.parametrize("experiment", ["--poison", "--repush"])
def test_an_experiment_leaves_a_correct_program_alone(experiment, pushtrace, arm, lavapipe):
    result = pushtrace.json("replay", arm.trace, experiment, env=lavapipe, ok=(0,))
    assert result["experiment"]["changed_frames"] == []


def test_poison_shows_the_stale_read(pushtrace, faulty_arm, lavapipe):
    result = pushtrace.json("replay", faulty_arm.trace, "--poison", env=lavapipe, ok=(1,))["experiment"]
    assert result["changed_frames"] == list(range(ARM_FRAMES))
    assert result["altered_draws"] == ARM_FRAMES  # the hand, and no other link


def test_repush_cures_the_overlap(pushtrace, arm, faulty_arm, lavapipe, tmp_path):
    """Of the two faults that show, the hand's stale colour stays: pushing again gives it the same wrong value."""
    plain = replay_frames(pushtrace, faulty_arm.trace, lavapipe)
    assert differing_frames(faulty_arm.frames, plain) == []
    result = pushtrace.json("replay", faulty_arm.trace, "--repush", "--screenshots", tmp_path / "cured", env=lavapipe)
    cured = read_frames(tmp_path / "cured")
    assert result["experiment"]["changed_frames"] == differing_frames(plain, cured) == list(range(ARM_FRAMES))
    before, after, correct = plain[0][2], cured[0][2], arm.frames[0][2]
    assert all(new in (old, right) for old, new, right in zip(before, after, correct))


def test_vkmark_replays_with_identical_pixels(pushtrace, lavapipe14, display, program, tmp_path):
    scenes = ("vertex", "texture", "shading", "effect2d", "desktop", "cube", "clear")
    most_swapchain_images = 5
    if not shutil.which("vkmark"):
        pytest.skip("vkmark was not found; install it")
    watched = {"LD_PRELOAD": str(program("libshown_frames.so")), "SHOWN_FRAMES": str(tmp_path),
               "MESA_VK_WSI_DEBUG": "noshm"}
    benchmarks = [word for scene in scenes for word in ("-b", f"{scene}:duration=0.1")]
    trace = pushtrace.capture("vkmark", "--winsys", "xcb", "--size", "128x96", "--present-mode", "fifo", *benchmarks,
                              env=lavapipe14 | display | watched, full=True)
    live = read_frames(tmp_path)
    assert len(set(live.values())) >= len(scenes)
    replayed = replay_frames(pushtrace, trace, lavapipe14)
    # The presents that are still queued when vkmark destroys its swapchain never reach the X server.
    assert differing_frames(live, replayed) == list(range(len(live), len(replayed)))
    assert len(replayed) - len(live) <= most_swapchain_images
    assert pushtrace.problems(trace) == []
