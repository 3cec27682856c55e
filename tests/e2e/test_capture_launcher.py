"""`pushtrace capture` stands in the program's place, and loses nobody's file."""

import os
import pty
import signal
import subprocess
from contextlib import suppress

import pytest

from harness import NO_DRIVER, run
from layer_support import HOST, SPY, draws, started


def test_input_output_and_exit_code_pass_through(pushtrace, null_driver):
    pushtrace.capture("sh", "-c", '"$0" paced 0; exit 7', HOST, env=null_driver, stdin="\n\n", ok=[7])
    assert pushtrace.captured.stdout == "round\nround\ndone\n"


@pytest.mark.parametrize("setting", ["--default-signal", "--ignore-signal=PIPE,XFSZ"])
def test_the_program_starts_with_the_usual_signal_settings(pushtrace, setting):
    command = ("grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status")

    def masks(done):  # of the 31 standard signals; the C library keeps the next two to itself
        return [int(line.split()[1], 16) % 2**31 for line in done.stdout.splitlines()]

    captured = run("env", setting, pushtrace.path, "capture", "--", *command, ok=[2], cwd=pushtrace.scratch)
    assert masks(captured) == masks(run("env", setting, *command)) != []


def test_a_script_needs_no_interpreter_line(pushtrace, null_driver, tmp_path):
    script, foreign = tmp_path / "start", tmp_path / "foreign"
    script.write_text('"$1" rounds 3\n')
    foreign.write_bytes(b"MZ\x90\0\3\0")
    for path in (script, foreign):
        path.chmod(0o755)
    on_path = null_driver | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    for name in (script, script.name):
        assert draws(pushtrace, pushtrace.capture(name, HOST, env=on_path)) == 3
    assert "Exec format error" in pushtrace("capture", "--", foreign, ok=[2], cwd=tmp_path).stderr


def test_a_closed_folder_on_the_path_is_not_blamed_for_a_missing_program(pushtrace, tmp_path):
    closed = tmp_path / "closed"
    closed.mkdir(mode=0o600)
    done = pushtrace("capture", "--", "no-such-game", env={"PATH": str(closed)}, ok=[2], cwd=tmp_path)
    assert "no such program" in done.stderr


def play_a_round(launcher):
    launcher.stdin.write("\n")
    assert launcher.stdout.readline() == "round\n"


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_signals_pass_through(pushtrace, null_driver, tmp_path, sent):
    trace = tmp_path / "game.pushtrace"
    command = ("env", "--default-signal", pushtrace.path, "capture", "-o", trace, "--", HOST, "paced", 0)
    with started(*command, env=null_driver) as launcher:
        play_a_round(launcher)
        launcher.send_signal(sent)
        assert launcher.wait(20) == -sent
    assert draws(pushtrace, trace) == 1


@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_that_ends_the_start_script_reaches_the_game(pushtrace, null_driver, tmp_path, sent):
    trace = tmp_path / "game.pushtrace"
    script = ("sh", "-c", 'sleep 600 & "$0" paced 0; echo unreached', HOST)
    command = ("env", "--default-signal", pushtrace.path, "capture", "--wait", 600, "-o", trace, "--", *script)
    with started(*command, env=null_driver) as launcher:
        play_a_round(launcher)
        launcher.send_signal(sent)
        assert launcher.wait(20) == -sent
    assert draws(pushtrace, trace) == 1


def test_another_signal_ends_the_wait_for_a_game_that_ignores_them(pushtrace, null_driver, tmp_path):
    script = ("sh", "-c", 'env --ignore-signal=TERM "$0" paced 0; echo unreached', HOST)
    with started(pushtrace.path, "capture", "-o", tmp_path / "a.pushtrace", "--", *script, env=null_driver) as launcher:
        play_a_round(launcher)
        launcher.terminate()
        assert "waiting for" in launcher.stderr.readline()
        play_a_round(launcher)
        for _ in range(100):  # one that follows the first at once does not count
            launcher.terminate()
            with suppress(subprocess.TimeoutExpired):
                launcher.wait(0.2)
        assert launcher.returncode == -signal.SIGTERM


@pytest.mark.parametrize("sent, wrapper", [(signal.SIGHUP, []), (signal.SIGINT, []), (signal.SIGINT, ["setsid"])],
                         ids=["hang-up", "Ctrl-C", "Ctrl-C for a game in another group"])
def test_what_the_terminal_sends_reaches_the_game(pushtrace, null_driver, tmp_path, sent, wrapper):
    trace = tmp_path / "game.pushtrace"
    ours, theirs = pty.openpty()
    leader = ("sh", "-c", ': <"$0"; exec env --default-signal "$@"', os.ttyname(theirs))  # opening takes the terminal
    command = (*leader, pushtrace.path, "capture", "-o", trace, "--", *wrapper, HOST, "paced", 0)
    with open(ours, "wb", buffering=0) as terminal, open(theirs), started(*command, env=null_driver) as launcher:
        play_a_round(launcher)
        if sent == signal.SIGHUP:
            terminal.close()
        else:
            terminal.write(b"\x03")
        assert launcher.wait(20) == -sent
    assert draws(pushtrace, trace) == 1


def test_the_users_layers_stay(pushtrace, null_driver, tmp_path):
    log = tmp_path / "spy.log"
    trace = pushtrace.capture(HOST, "rounds", 4, env=null_driver | SPY | {"SPY_LOG": str(log)})
    assert len(log.read_text().splitlines()) == draws(pushtrace, trace) == 4


@pytest.mark.parametrize("line", [
    '(sleep 0.3; "$0" rounds 3) &', '"$0" rounds 1; (sleep 0.5; "$0" rounds 3) &',
    '("$0" rounds 1; sleep 0.5; "$0" rounds 3) &'])
def test_a_game_that_outlives_its_start_script_is_waited_for(pushtrace, null_driver, line):
    assert draws(pushtrace, pushtrace.capture("sh", "-c", line, HOST, env=null_driver)) == 3


@pytest.mark.parametrize("line, code", [("sleep 600 &", 2), ('"$0" rounds 1; sleep 600 &', 0)])
def test_giving_up_on_what_is_left_running_is_said(pushtrace, null_driver, tmp_path, line, code):
    command = ("capture", "--wait", 0, "-o", tmp_path / "game.pushtrace", "--", "sh", "-c", line, HOST)
    with started(pushtrace.path, *command, env=null_driver) as launcher:
        assert launcher.wait(60) == code
        assert "longer with --wait" in launcher.stderr.readline()


def test_a_loader_setting_that_keeps_the_layer_out_is_named(pushtrace, tmp_path):
    done = pushtrace("capture", "--", "true", env={"VK_LOADER_LAYERS_DISABLE": "~implicit~"}, ok=[2], cwd=tmp_path)
    assert "VK_LOADER_LAYERS_DISABLE" in done.stderr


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


@pytest.mark.parametrize("before", ["", '"$0" rounds 1;'], ids=["alone", "after a whole one"])
def test_a_trace_that_is_cut_short_replaces_nothing(pushtrace, null_driver, tmp_path, before):
    good = pushtrace.capture(HOST, "rounds", 2, env=null_driver)
    line = before + 'prlimit --fsize=100000 "$0" noise 50'
    done = pushtrace("capture", "-o", good, "--", "sh", "-c", line, HOST, env=null_driver)
    assert draws(pushtrace, good) == 2
    cut = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    assert f"wrote {cut}, which is cut short" in done.stderr and "0 draws" not in done.stderr

    free = pushtrace.capture("sh", "-c", line, HOST, env=null_driver)
    assert "cut short" in pushtrace("info", free).stderr


@pytest.mark.skipif("thread" in os.environ.get("PUSHTRACE_SANITIZE", ""),
                    reason="ThreadSanitizer writes a file before main, which the limit kills it for")
def test_a_disk_with_no_space_is_named_as_the_cause(pushtrace, null_driver, tmp_path):
    capture, game = (pushtrace.path, "capture", "--"), (HOST, "rounds", 1)
    at_once = run("prlimit", "--fsize=0", *capture, *game, env=null_driver, ok=[2], cwd=tmp_path)
    assert "cannot write" in at_once.stderr and at_once.stdout == ""
    later = run(*capture, "prlimit", "--fsize=1", *game, env=null_driver, ok=[2], cwd=tmp_path)
    assert "disk may be full" in later.stderr.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("output, program, cause", [
    ("game.pushtrace", "no-such-game", "no such program"), ("game.pushtrace", "/", "Permission denied"),
    ("missing/game.pushtrace", HOST, "No such file"), ("/dev/null", HOST, "not a plain file"),
    (".", HOST, "not a plain file")])
def test_bad_input_gets_one_line_before_anything_runs(pushtrace, tmp_path, output, program, cause):
    done = pushtrace("capture", "-o", output, "--", program, ok=[2], cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1 and cause in done.stderr
    assert list(tmp_path.iterdir()) == []
