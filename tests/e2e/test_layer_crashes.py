"""However the program dies, its trace opens and holds all that reached the driver."""

import json
import os
import random
import signal
import time

import pytest

from layer_support import HOST, SPY, calls, draws, started, steady_rounds, without_launcher


def test_100_kills_at_random_moments_lose_no_submit(pushtrace, null_driver, tmp_path):
    chance = random.Random(1)
    for kill in range(100):
        trace, log = tmp_path / f"{kill}.pushtrace", tmp_path / f"{kill}.log"
        per_submit = chance.choice([1, 30, 2000])  # the last fills several slots, and the ring, in between
        environment = null_driver | SPY | without_launcher(trace)
        environment |= {"SPY_LOG": str(log), "PUSHTRACE_FULL": str(kill % 2)}
        with started(HOST, "endless", per_submit, env=environment) as game:
            assert game.stdout.readline() == "ready\n"
            time.sleep(chance.random() * 0.03)
            game.send_signal([signal.SIGKILL, signal.SIGSEGV, signal.SIGUSR1][kill % 3])
            assert game.wait(20) in (-signal.SIGKILL, -signal.SIGSEGV, 9)
        reached = len(log.read_text().splitlines()) if log.exists() else 0

        unsealed = pushtrace("analyze", trace, "--format", "json")
        assert "pushtrace seal" in unsealed.stderr
        recorded = json.loads(unsealed.stdout)["summary"]["draws"]
        assert recorded in (reached * per_submit, (reached + 1) * per_submit)
        pushtrace("seal", trace)
        assert draws(pushtrace, trace) == recorded
        assert not list(tmp_path.glob("*.journal"))
        trace.unlink()


def test_long_recordings_that_wait_in_the_journal_survive(pushtrace, null_driver, tmp_path):
    trace, log = tmp_path / "game.pushtrace", tmp_path / "submits.log"
    environment = null_driver | SPY | without_launcher(trace) | {"SPY_LOG": str(log)}
    with started(HOST, "steady", 1_000_000, env=environment) as game:
        while not log.exists() or len(log.read_text().splitlines()) < 12:
            assert game.poll() is None
            time.sleep(0.001)
        game.kill()
        game.wait(20)
    rounds = steady_rounds(pushtrace, trace)
    assert rounds >= len(log.read_text().splitlines())
    pushtrace("seal", trace)
    assert steady_rounds(pushtrace, trace) == rounds


@pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="sanitizers object to the program's handler")
def test_exit_from_a_signal_handler_does_not_hang(pushtrace, null_driver, tmp_path):
    for attempt in range(15):  # some of them interrupt the layer while it holds its lock
        trace = tmp_path / f"{attempt}.pushtrace"
        with started(HOST, "endless", 2000, env=null_driver | without_launcher(trace)) as game:
            assert game.stdout.readline() == "ready\n"
            time.sleep(0.02)
            game.send_signal(signal.SIGUSR2)
            assert game.wait(20) == 8
        assert "cut short" not in pushtrace("analyze", trace).stderr


@pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="a sanitizer may have a thread of its own")
def test_the_process_ends_with_the_programs_last_thread(pushtrace, null_driver):
    assert draws(pushtrace, pushtrace.capture(HOST, "thread-exit", 3, env=null_driver, timeout=20)) == 3


def crash(pushtrace, null_driver, call, *mode):
    environment = null_driver | SPY | {"SPY_CRASH": call}
    return pushtrace.capture(HOST, *mode, env=environment, ok=[-signal.SIGSEGV])


def test_the_fatal_submit_is_there(pushtrace, null_driver, tmp_path):
    trace = crash(pushtrace, null_driver, "vkQueueSubmit", "rounds", 10)
    assert draws(pushtrace, trace) == 3
    assert [path.name for path in tmp_path.iterdir()] == [trace.name]


def test_the_fatal_push_is_there(pushtrace, null_driver):
    trace = crash(pushtrace, null_driver, "vkCmdPushConstants", "rounds", 10)
    assert [push["arguments"]["pValues"][:8] for push in calls(pushtrace, trace, "vkCmdPushConstants")] == [
        "00000000", "01000000", "02000000"]


def test_the_fatal_pipeline_is_there(pushtrace, null_driver):
    trace = crash(pushtrace, null_driver, "vkCreateComputePipelines", "pipelines", 10)
    made = calls(pushtrace, trace, "vkCreateComputePipelines")
    assert [call.get("unfinished", False) for call in made] == [False, False, True]
    layout = calls(pushtrace, trace, "vkCreatePipelineLayout")[-1]["arguments"]["pPipelineLayout"]
    assert made[-1]["arguments"]["pCreateInfos"][0]["layout"] == layout


def test_without_room_for_a_journal_submits_are_written_at_once(pushtrace, null_driver):
    environment = null_driver | SPY | {"SPY_CRASH": "vkQueueSubmit"}
    trace = pushtrace.capture("prlimit", "--fsize=1000000", HOST, "rounds", 10, env=environment, ok=[-signal.SIGSEGV])
    assert len(calls(pushtrace, trace, "vkQueueSubmit")) == 3
