"""Findings come while the program runs: from `check`, and from `analyze --follow`."""

import json
import os
import signal
import time

import pytest

import samples
from glsl import C
from layer_support import started
from puppet import Script
from running import STEERED, Steering, wait_until


def unpushed():
    """Submits a dispatch that reads what was never pushed. Also returns what it takes to go on."""
    script = Script()
    layout = script.layout((C, 0, 4))
    commands = script.primary().bind(script.pipeline(layout, script.reader(C, 0))).dispatch()
    script.submit(commands)
    return script, layout, commands


def test_check_tells_each_finding_once_and_says_when_it_lags(pushtrace, null_driver, tmp_path):
    script, layout, commands = unpushed()
    trace = tmp_path / "a.pushtrace"
    with started(pushtrace.path, "check", "--format", "json", "--trace", trace, "--", *STEERED, env=null_driver) as run:
        game = Steering(run, script)
        game.send()
        game.expect("[undefined-read]")
        game.expect("-->")

        run.send_signal(signal.SIGSTOP)
        stopped, size = time.monotonic(), trace.stat().st_size
        script.submit(commands, script.primary().push(layout, C, 0, 1, 2))
        game.send()
        wait_until(lambda: trace.stat().st_size > size)  # so the program does not wait for the analysis
        time.sleep(max(0, stopped + 2.1 - time.monotonic()))
        run.send_signal(signal.SIGCONT)
        for text in ("[push-outside-range]", "s behind", "caught up"):
            game.expect(text)
        report = json.loads(game.finish())
    assert (game.log.count("[undefined-read]"), game.log.count("[push-outside-range]"), run.returncode) == (1, 1, 1)
    assert {each["rule"]: each["count"] for each in report["findings"] if each["severity"] != "note"} == {
        "undefined-read": 2, "push-outside-range": 1}


@pytest.mark.skipif("address" in os.environ.get("PUSHTRACE_SANITIZE", ""), reason="the arm's locals get no type")
def test_a_live_finding_has_the_line_and_the_host_type(pushtrace, program, lavapipe, display, tmp_path):
    (tmp_path / "pushtrace.toml").write_text('[[suppress]]\nrule = "stale-layout"\nreason = "planted"\n')
    arm = [program("robot-arm"), "--wrong-struct", "--faults", "--frames", 0]
    with started(pushtrace.path, "check", "--project", tmp_path / "pushtrace.toml", "--", *arm,
                 env=lavapipe | display | {"TMPDIR": str(tmp_path)}) as run:
        game = Steering(run)
        game.expect("[host-mismatch]: the pushed `robot_arm::Forearm`")
        game.expect("robot_arm/arm.cpp:")
        run.terminate()
        report = game.finish()
    assert "[host-mismatch]" in report and "1 suppressed" in report and "stale-layout" not in game.log


def test_follow_goes_with_a_capture_to_its_end_or_until_ctrl_c(pushtrace, null_driver, tmp_path):
    script, _, commands = unpushed()
    trace = tmp_path / "a.pushtrace"
    follow = ("env", "--default-signal", pushtrace.path, "analyze", "--follow", trace, "--format", "json")
    with started(*follow, env={}) as patient, started(*follow, env={}) as hasty, \
            started(pushtrace.path, "capture", "-o", trace, "--", *STEERED, env=null_driver) as capture:
        game, first, second = Steering(capture, script), Steering(patient), Steering(hasty)
        game.send()
        first.expect("[undefined-read]")
        second.expect("[undefined-read]")
        hasty.send_signal(signal.SIGINT)
        assert json.loads(second.finish())["summary"]["draws"] == 1 and "still being captured" in second.log
        script.submit(commands)
        game.send()
        game.finish()
        assert json.loads(first.finish()) == pushtrace.analyze(trace)
    assert (patient.returncode, hasty.returncode, first.log.count("[undefined-read]")) == (1, 1, 1)


def test_follow_takes_a_trace_that_is_being_copied(pushtrace, null_driver, tmp_path):
    whole, copy = samples.faulty().capture(pushtrace, null_driver), tmp_path / "copy.pushtrace"
    data = whole.read_bytes()
    copy.write_bytes(data[:-40])  # into the last batch, which has the origins
    with started(pushtrace.path, "analyze", "--follow", copy, env={}) as run:
        follower = Steering(run)
        follower.expect("[overlap-clobber]")
        with copy.open("ab") as file:
            file.write(data[-40:])
        assert follower.finish() == pushtrace("analyze", whole, ok=(1,)).stdout
    assert pushtrace("analyze", "--follow", whole, ok=(1,)).stderr == ""
