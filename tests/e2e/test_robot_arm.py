"""The example: valid and clean as it is, and with exactly the faults that it promises."""

import os

import pytest

from harness import BUILD, SOURCE, run
from scenes import read_frames

ARM = BUILD / "bin" / "robot-arm"
VALIDATED = {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}


def test_it_is_clean_with_or_without_a_surface(pushtrace, real_driver, validation):
    trace = pushtrace.capture(ARM, "--frames", 2, env=real_driver | VALIDATED)
    assert pushtrace.captured.stdout == ""
    report = pushtrace.analyze(trace)
    assert (report["summary"]["draws"], report["summary"]["pushes"], report["findings"]) == (6, 6, [])
    assert report["summary"]["frames"] == (0 if "presents nothing" in pushtrace.captured.stderr else 2)
    assert pushtrace.json("replay", trace, env=real_driver, ok=(0,))["compared_bytes"] == 6 * 80


def test_a_window_shows_what_is_drawn_without_one(pushtrace, lavapipe, display, validation, tmp_path):
    trace = pushtrace.capture(ARM, "--frames", 2, "--save", tmp_path / "window", env=lavapipe | display | VALIDATED)
    assert (pushtrace.captured.stdout, pushtrace.analyze(trace)["summary"]["frames"]) == ("", 2)
    run(ARM, "--frames", 2, "--offscreen", "--save", tmp_path / "none", env=lavapipe)
    frames = read_frames(tmp_path / "window")
    assert frames == read_frames(tmp_path / "none") and frames[0] != frames[1]


def test_the_planted_faults(pushtrace, real_driver):
    trace = pushtrace.capture(ARM, "--frames", 1, "--faults", env=real_driver)
    found = {(f["rule"], f["first"]["draw"], *f["members"]) for f in pushtrace.problems(trace)}
    assert found == {("size-limit", None), ("overlap-clobber", 0, "color"), ("stale-layout", 2, "color")}
    assert "robot_arm::makeLayout" in pushtrace("analyze", trace, ok=(1,)).stdout  # and not the wrapper that it calls
    mismatches = pushtrace.json("replay", trace, env=real_driver, ok=(1,))["mismatches"]
    assert [(m["draw"], m["bytes"], m["members"]) for m in mismatches] == [(0, [[64, 76]], ["color"])]


@pytest.mark.skipif("address" in os.environ.get("PUSHTRACE_SANITIZE", ""), reason="its locals get no type")
def test_the_wrong_struct(pushtrace, lavapipe):
    [finding] = pushtrace.problems(pushtrace.capture(ARM, "--frames", 1, "--wrong-struct", env=lavapipe))
    assert (finding["rule"], finding["first"]["draw"], finding["members"]) == ("host-mismatch", 1, ["color", "scale"])
    frame = finding["origin"][0]
    assert frame["function"] == "robot_arm::Arm::draw"
    assert "&forearm" in (SOURCE / "examples/robot_arm/arm.cpp").read_text().splitlines()[frame["line"] - 1]


@pytest.mark.parametrize("arguments", [["--frames"], ["--frames", "-1"], ["--frames", "0"], ["--spin"]])
def test_bad_arguments(lavapipe, arguments):
    assert len(run(ARM, *arguments, env=lavapipe, ok=(2,)).stderr.splitlines()) == 1
