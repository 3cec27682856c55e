"""The layer is a guest: the program runs as it would without it."""

import os
import re
import time
from collections import Counter

import pytest

from harness import BUILD, run
from layer_support import HOST, calls, draws, started, steady_rounds, without_launcher

SANITIZER = os.environ.get("PUSHTRACE_SANITIZE", "")


def messages(stderr):
    return [line for line in stderr.splitlines() if "the program goes on" in line]


@pytest.mark.skipif(bool(SANITIZER), reason="a sanitizer brings its own symbols and libraries")
def test_one_exported_symbol_and_no_runtime_of_its_own():
    for layer in BUILD.glob("lib/pushtrace/*.so"):
        exported = run("nm", "-D", "--defined-only", "--format=just-symbols", layer).stdout.split()
        assert exported == ["vkNegotiateLoaderLayerInterfaceVersion"]
        needed = re.findall(r"NEEDED.*\[(lib\w+|ld)", run("readelf", "-d", layer).stdout)
        assert "libc" in needed and set(needed) <= {"libc", "libm", "libzstd", "ld"}
        imported = run("nm", "-D", "--undefined-only", "--format=just-symbols", layer).stdout
        assert not re.search(r"^(sigaction|signal)@", imported, re.MULTILINE)
    assert layer


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("mode, count, expected", [
    ("instances", 20, 20), ("many-open", 300, 300), ("protobuf", 4, 4), ("at-exit", 2, 3)])
def test_every_draw_is_recorded(pushtrace, null_driver, tmp_path, mode, count, expected, full):
    trace = pushtrace.capture(HOST, mode, count, env=null_driver, full=full)
    assert draws(pushtrace, trace) == expected
    assert list(tmp_path.iterdir()) == [trace]


@pytest.mark.parametrize("full", [False, True])
def test_eight_recording_threads(pushtrace, null_driver, full):
    trace = pushtrace.capture(HOST, "threads", 2, env=null_driver, full=full)
    assert draws(pushtrace, trace) == 2 * 8 * 1500
    pushes = calls(pushtrace, trace, "vkCmdPushConstants")
    rounds = Counter((push["command_buffer"], push["arguments"]["pValues"][:8]) for push in pushes)
    assert sorted(rounds.values()) == [1500] * 16


@pytest.mark.skipif("thread" in SANITIZER, reason="ThreadSanitizer cannot start threads in a forked child")
def test_each_process_gets_a_trace_and_the_busiest_the_name(pushtrace, null_driver, tmp_path):
    trace = pushtrace.capture(HOST, "forks", 7, env=null_driver)
    assert draws(pushtrace, trace) == 7
    assert sorted(draws(pushtrace, path) for path in tmp_path.iterdir()) == [2, 3, 7]


def test_processes_at_once(pushtrace, null_driver, tmp_path):
    trace = pushtrace.capture("sh", "-c", 'for n in 5 9 7 6; do "$0" rounds $n & done; wait', HOST, env=null_driver)
    assert draws(pushtrace, trace) == 9
    assert sorted(draws(pushtrace, path) for path in tmp_path.iterdir()) == [5, 6, 7, 9]


@pytest.mark.parametrize("full", [False, True])
def test_invalid_pushes_are_recorded_as_they_came(pushtrace, null_driver, full):
    trace = pushtrace.capture(HOST, "invalid", 0, env=null_driver, full=full)
    pushes = [push["arguments"] for push in calls(pushtrace, trace, "vkCmdPushConstants")]
    values = "0100000002000000"
    assert [(push["layout"] == "0x0", push["stageFlags"], push["size"], push.get("pValues")) for push in pushes] == [
        (True, 32, 8, values), (False, 32, 0, None), (False, 32, 8, None), (False, 32, 2**32 - 1, None),
        (False, 0xDEADBEEF, 8, values)]
    assert pushtrace.problems(trace)


@pytest.mark.parametrize("full", [False, True])
def test_recordings_that_repeat_keep_every_value(pushtrace, null_driver, tmp_path, full):
    trace = tmp_path / "game.pushtrace"
    pushtrace("capture", *["--full"] * full, "-o", trace, "--", HOST, "steady", 30, env=null_driver)
    assert steady_rounds(pushtrace, trace) == 30


@pytest.mark.parametrize("limit", [200_000, 13_000_000], ids=["no journal", "journal"])
def test_a_full_disk_stops_only_the_recording(pushtrace, null_driver, tmp_path, limit):
    trace = pushtrace.capture("prlimit", f"--fsize={limit}", HOST, "noise", limit // 3000, env=null_driver)
    assert pushtrace.captured.stdout == "done\n"
    assert len(messages(pushtrace.captured.stderr)) == 1
    analysis = pushtrace("analyze", trace)
    assert "cut short" in analysis.stderr
    assert pushtrace.analyze(trace)["summary"]["draws"] > 10_000
    assert list(tmp_path.iterdir()) == [trace]


@pytest.mark.parametrize("setting, cause", [
    ({"PUSHTRACE_OUTPUT": "/proc/nowhere/game.pushtrace"}, "/proc/nowhere"), ({"PUSHTRACE_FRAMES": "ten"}, "'ten'")])
def test_unusable_settings_get_one_message(null_driver, tmp_path, setting, cause):
    done = run(HOST, "instances", 3, env=null_driver | without_launcher(tmp_path / "game.pushtrace") | setting)
    assert done.stdout == "done\n"
    assert len(done.stderr.splitlines()) == 1 and cause in done.stderr


def test_the_programs_own_files_are_never_written(null_driver, tmp_path):
    done = run(HOST, "descriptors", 100, env=null_driver | without_launcher(tmp_path / "game.pushtrace"), cwd=tmp_path)
    assert len(messages(done.stderr)) == 1
    assert (tmp_path / "own.txt").read_bytes() == b""


def test_a_dead_launcher_stops_only_the_recording(pushtrace, null_driver, tmp_path):
    trace = tmp_path / "game.pushtrace"
    with started(pushtrace.path, "capture", "-o", trace, "--", HOST, "paced", 0, env=null_driver) as launcher:
        launcher.stdin.write("\n")
        assert launcher.stdout.readline() == "round\n"
        launcher.kill()
        assert messages(launcher.stderr.readline())
        time.sleep(0.1)
        launcher.stdin.write("\n")
        launcher.stdin.close()
        assert launcher.stdout.read() == "round\ndone\n"
        assert launcher.stderr.read() == ""
    assert draws(pushtrace, trace) == 1
    assert list(tmp_path.iterdir()) == [trace]


def test_variables_alone_capture_and_never_overwrite(pushtrace, null_driver, tmp_path):
    trace = tmp_path / "spiel ü.pushtrace"
    run(HOST, "rounds", 2, env=null_driver | without_launcher(trace))
    second = run(HOST, "rounds", 5, env=null_driver | without_launcher(trace))
    assert draws(pushtrace, trace) == 2
    assert draws(pushtrace, second.stderr.removeprefix("pushtrace: recording to ").strip()) == 5
    run(HOST, "rounds", 2, env=null_driver | without_launcher(trace) | {"PUSHTRACE_DISABLE": "1"})
    assert len(list(tmp_path.iterdir())) == 2
