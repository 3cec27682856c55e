"""`pushtrace capture` stands in the program's place, and loses nobody's file."""

import signal

import pytest

from harness import NO_DRIVER, run
from layer_support import HOST, SPY, draws, started


def test_input_output_and_exit_code_pass_through(pushtrace, null_driver):
    pushtrace.capture("sh", "-c", '"$0" paced 0; exit 7', HOST, env=null_driver, stdin="\n\n", ok=[7])
    assert pushtrace.captured.stdout == "round\nround\ndone\n"


def test_the_program_starts_with_the_usual_signal_settings(pushtrace):
    command = ("grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status")

    def masks(done):  # of the 31 standard signals; the C library keeps the next two to itself
        return [int(line.split()[1], 16) % 2**31 for line in done.stdout.splitlines()]

    assert masks(pushtrace("capture", "--", *command, ok=[2], cwd=pushtrace.scratch)) == masks(run(*command)) != []


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_signals_pass_through(pushtrace, null_driver, tmp_path, sent):
    trace = tmp_path / "game.pushtrace"
    command = ("env", "--default-signal", pushtrace.path, "capture", "-o", trace, "--", HOST, "paced", 0)
    with started(*command, env=null_driver) as launcher:
        launcher.stdin.write("\n")
        assert launcher.stdout.readline() == "round\n"
        launcher.send_signal(sent)
        assert launcher.wait(20) == -sent
    assert draws(pushtrace, trace) == 1


def test_the_users_layers_stay(pushtrace, null_driver, tmp_path):
    log = tmp_path / "spy.log"
    trace = pushtrace.capture(HOST, "rounds", 4, env=null_driver | SPY | {"SPY_LOG": str(log)})
    assert len(log.read_text().splitlines()) == draws(pushtrace, trace) == 4


def test_a_game_that_outlives_its_start_script_is_waited_for(pushtrace, null_driver):
    trace = pushtrace.capture("sh", "-c", '(sleep 0.3; "$0" rounds 3) &', HOST, env=null_driver)
    assert draws(pushtrace, trace) == 3


def test_only_a_named_trace_is_replaced_and_only_by_a_real_one(pushtrace, null_driver, tmp_path):
    first, second = tmp_path / "host.pushtrace", tmp_path / "host-2.pushtrace"
    for rounds in (1, 2):
        pushtrace("capture", "--", HOST, "rounds", rounds, env=null_driver, cwd=tmp_path)
    assert (draws(pushtrace, first), draws(pushtrace, second)) == (1, 2)

    assert "Vulkan" in pushtrace("capture", "-o", first, "--", "true", ok=[2]).stderr
    pushtrace("capture", "-o", first, "--", HOST, "rounds", 5, env=NO_DRIVER, ok=[2, 3])
    assert draws(pushtrace, first) == 1
    pushtrace("capture", "-o", first, "--", HOST, "rounds", 5, env=null_driver)
    assert draws(pushtrace, first) == 5
    assert sorted(tmp_path.iterdir()) == [second, first]


@pytest.mark.parametrize("output, program, cause", [
    ("game.pushtrace", "no-such-game", "no such program"), ("game.pushtrace", "/", "Permission denied"),
    ("missing/game.pushtrace", HOST, "No such file"), ("/dev/null", HOST, "not a plain file"),
    (".", HOST, "not a plain file")])
def test_bad_input_gets_one_line_before_anything_runs(pushtrace, tmp_path, output, program, cause):
    done = pushtrace("capture", "-o", output, "--", program, ok=[2], cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1 and cause in done.stderr
    assert list(tmp_path.iterdir()) == []
