"""A real program on a Vulkan 1.4 driver: its replayed frames are those that it showed."""

import shutil

import pytest

from scenes import differing_frames, read_frames, replay_frames

MOST_SWAPCHAIN_IMAGES = 5
SCENES = ("vertex", "texture", "shading", "effect2d", "desktop", "cube", "clear")


def test_vkmark_replays_with_identical_pixels(pushtrace, lavapipe14, display, program, tmp_path):
    if not shutil.which("vkmark"):
        pytest.skip("vkmark was not found; install it")
    watched = {"LD_PRELOAD": str(program("libshown_frames.so")), "SHOWN_FRAMES": str(tmp_path),
               "MESA_VK_WSI_DEBUG": "noshm"}
    benchmarks = [word for scene in SCENES for word in ("-b", f"{scene}:duration=0.1")]
    trace = pushtrace.capture("vkmark", "--winsys", "xcb", "--size", "128x96", "--present-mode", "fifo", *benchmarks,
                              env=lavapipe14 | display | watched, full=True)
    live = read_frames(tmp_path)
    assert len(set(live.values())) >= len(SCENES)
    replayed = replay_frames(pushtrace, trace, lavapipe14)
    # The presents that are still queued when vkmark destroys its swapchain never reach the X server.
    assert differing_frames(live, replayed) == list(range(len(live), len(replayed)))
    assert len(replayed) - len(live) <= MOST_SWAPCHAIN_IMAGES
    assert pushtrace.problems(trace) == []
