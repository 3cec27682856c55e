"""The command line's promises: exit codes, streams, one line for bad input, and good manners in terminals and pipes."""

import json
import os
import pty
import re
import shlex
import shutil
import signal
import subprocess

import pytest

import samples
from harness import NO_DRIVER, run
from layer_support import HOST, started

READERS = [["analyze"], ["show", "--draw", "0"], ["replay"], ["info"], ["dump"], ["seal"]]


@pytest.fixture
def trace(pushtrace, null_driver):
    return samples.faulty().capture(pushtrace, null_driver)


def refusal(pushtrace, *arguments, **options):
    """The one line of a command that must fail."""
    done = pushtrace(*arguments, ok=(2,), **options)
    assert done.stdout == ""
    assert re.fullmatch(r"pushtrace: error: .+\n", done.stderr), done.stderr
    return done.stderr


def on_terminal(pushtrace, *arguments, env):
    """What a terminal gets on both streams."""
    ours, theirs = pty.openpty()
    plain = {key: value for key, value in os.environ.items() if key != "NO_COLOR"}
    with subprocess.Popen([pushtrace.path, *arguments], stdout=theirs, stderr=theirs, env=plain | env):
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):  # the end of a terminal is an error
            while True:
                shown += terminal.read(4096)
    return shown.decode()


def test_every_example_in_the_help_is_understood(pushtrace, tmp_path):
    names = re.findall(r"^  ([a-z]+)  ", pushtrace("--help").stdout, re.M)
    assert {"capture", "analyze", "show", "replay", "check", "trim", "info", "dump", "devices"} <= set(names)
    for name in names:
        examples = re.findall(r"^  (pushtrace [^|\n]*)", pushtrace(name, "--help").stdout.split("Examples:")[1], re.M)
        assert examples
        for example in examples:
            done = pushtrace(*shlex.split(example)[1:], cwd=tmp_path, env=NO_DRIVER, ok=(0, 2))
            assert "--help" not in done.stderr


@pytest.mark.parametrize("words, cause", [
    ("", "name a command"),
    ("analyse", "unknown command 'analyse'"),
    ("analyze", "TRACE is required"),
    ("analyze a b", "unexpected argument 'b'"),
    ("analyze a --fast", "unknown option --fast"),
    ("analyze a --limit -1", "--limit"),
    ("analyze a --limit 4294967296", "--limit"),
    ("analyze a --limit 1 --limit 2", "more than once"),
    ("analyze a --format xml", "text, json, html, sarif"),
    ("analyze a --target gl", "vulkan1.3"),
    ("analyze a --disable size-limit,nonsense", "nonsense"),
    ("analyze a --frames 9-3", "--frames"),
    ("analyze a -o report.pdf", "cannot tell the format"),
    ("analyze a -o b.pushtrace", "is a trace"),
    ("analyze a -o missing/report.html", "No such file"),
    ("show a", "--draw"),
    ("replay a --probe --screenshots b", "cannot go with --probe"),
    ("replay a --poison --repush", "choose one"),
    ("replay a --threshold nan", "--threshold"),
    ("replay a --threshold 40", "add --compare"),
    ("capture", "name the program"),
    ("capture --frames 0 -- true", "--frames"),
    ("capture --last 0 -- true", "not a time"),
    ("capture --last soon -- true", "not a time"),
    ("capture --full --last 5 -- true", "drop --full"),
    ("capture --full --frames 5-9 -- true", "drop --full"),
    ("analyze - --follow", "not a pipe"),
    ("capture -o --full -- true", "needs a value"),
    ("capture -o missing/a.pushtrace -- true", "cannot write"),
    ("capture -- no-such-program", "no-such-program"),
    ("capture -- true", "no Vulkan instance"),
    ("check -- true", "no Vulkan instance"),
    ("check --trace d/ -- true", "--trace d/ names no file"),
    ("check --trace . -- true", "name one with --trace"),
    ("check --trace missing/a.pushtrace -- true", "write to with --trace"),
    ("check --baseline missing.json -- touch ran", "missing.json"),
    ("devices", "driver"),
])
def test_bad_usage_gets_one_line_and_leaves_nothing(pushtrace, tmp_path, words, cause):
    assert cause in refusal(pushtrace, *words.split(), cwd=tmp_path, env=NO_DRIVER | {"TMPDIR": str(tmp_path)})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", READERS, ids=lambda words: words[0])
def test_a_file_that_is_no_trace_gets_one_line(pushtrace, tmp_path, command):
    (tmp_path / "empty").touch()
    (tmp_path / "foreign").write_text("not a trace at all\n" * 10)
    (tmp_path / "folder").mkdir()
    for name in ("missing", "empty", "foreign", "folder"):
        assert name in refusal(pushtrace, *command, name, cwd=tmp_path)
    assert "two\\x0alines" in refusal(pushtrace, *command, "two\nlines", cwd=tmp_path)


def test_replay_names_what_it_cannot_do(pushtrace, trace, lavapipe):
    assert "llvmpipe" in refusal(pushtrace, "replay", trace, "--device", "voodoo", env=lavapipe)
    assert "capture with --full" in refusal(pushtrace, "replay", trace, "--screenshots", trace.parent, env=lavapipe)


def test_the_program_gets_its_words_as_they_are(pushtrace, tmp_path):
    words = ["[a,b]", "--", "++", "", "--help", "-o", "%%"]
    for separator in (["--"], []):
        done = pushtrace("capture", *separator, "printf", "<%s>", *words, cwd=tmp_path, ok=(2,))
        assert done.stdout == "".join(f"<{word}>" for word in words)


def test_capture_passes_on_a_failure_even_if_nothing_was_recorded(pushtrace, tmp_path):
    pushtrace("capture", "--", "sh", "-c", "exit 7", cwd=tmp_path, ok=(7,))


def test_fail_on_sets_the_exit_code(pushtrace, trace):
    only_warnings = ["--disable", "undefined-read,stale-layout"]
    pushtrace("analyze", trace, ok=(1,))
    pushtrace("analyze", trace, "--fail-on", "never", ok=(0,))
    pushtrace("analyze", trace, *only_warnings, ok=(0,))
    pushtrace("analyze", trace, *only_warnings, "--fail-on", "warning", ok=(1,))


def test_the_extension_picks_the_format(pushtrace, trace, tmp_path):
    starts = {"a.txt": "error[", "b.JSON": '{"summary"', "grün ü.html": "<!DOCTYPE", "d.sarif.json": '{"$schema"'}
    done = pushtrace("analyze", trace, *(word for name in starts for word in ("-o", tmp_path / name)), ok=(1,))
    assert done.stdout == "" and done.stderr.count("2 errors, 1 warning") == len(starts)
    for name, start in starts.items():
        assert re.sub(r"^\{\s+", "{", (tmp_path / name).read_text()).startswith(start)
    assert pushtrace("analyze", trace, "-q", "--format", "json", "-o", tmp_path / "e.html", ok=(1,)).stderr == ""
    assert json.loads((tmp_path / "e.html").read_text())["summary"]["draws"] == 3


def test_a_dash_is_standard_output_beside_files_too(pushtrace, trace, tmp_path):
    done = pushtrace("analyze", trace, "-o", "-", "-o", tmp_path / "a.json", ok=(1,))
    assert done.stdout == pushtrace("analyze", trace, ok=(1,)).stdout
    assert json.loads((tmp_path / "a.json").read_text())["summary"]["draws"] == 3


def test_a_pipe_does_as_a_trace_even_for_html(pushtrace, trace):
    piped = ("sh", "-c", 'cat "$0" | "$@"', trace, pushtrace.path, "analyze", "/dev/stdin")
    assert run(*piped, ok=(1,)).stdout.startswith("error[")
    assert '"command":"vkCmdDispatch"' in run(*piped, "--format", "html", ok=(1,)).stdout


def test_judging_no_frame_is_a_failure(pushtrace, trace):
    assert "error: none of the frames" in pushtrace("analyze", trace, "--frames", "100-", ok=(2,)).stderr


@pytest.fixture
def cut(trace):
    os.truncate(trace, trace.stat().st_size - 1)
    return trace


def test_show_mentions_the_cut_that_may_have_taken_the_draw(pushtrace, cut):
    assert re.search("no such draw.*cut short", refusal(pushtrace, "show", cut, "--draw", 17))


def test_a_report_never_replaces_its_trace(pushtrace, trace, tmp_path):
    before = trace.read_bytes()
    (tmp_path / "link.json").symlink_to(trace)
    refusal(pushtrace, "analyze", trace, "-o", tmp_path / "link.json")
    assert trace.read_bytes() == before


def test_show_gives_one_object_for_a_draw_and_a_list_for_more(pushtrace, trace):
    assert pushtrace.json("show", trace, "--draw", 1)["draw"] == 1
    for choice, draws in ((["--draw", "1-2"], [1, 2]), (["--draw", "1-1"], [1]), (["--frame", "0"], [0, 1, 2])):
        assert [each["draw"] for each in pushtrace.json("show", trace, *choice)["draws"]] == draws
    refusal(pushtrace, "show", trace, "--draw", "3-9", "--format", "json")


def test_devices_lists_the_limit(pushtrace, swiftshader):
    [device] = pushtrace.json("devices", env=swiftshader)["devices"]
    assert "SwiftShader" in device["name"] and device["default"]
    assert f"{device['max_push_constants_size']} bytes of push" in pushtrace("devices", env=swiftshader).stdout


def test_colour_is_only_for_a_terminal_that_wants_it(pushtrace, trace):
    for arguments in (["analyze", trace], ["analyze", "missing"]):
        assert "\x1b[" in on_terminal(pushtrace, *arguments, env={"TERM": "xterm"})
        plain = on_terminal(pushtrace, *arguments, env={"TERM": "xterm", "NO_COLOR": "1"})
        assert "error" in plain and not re.search(r"\x1b\[[0-9;]*m", plain)
        assert "\x1b" not in on_terminal(pushtrace, *arguments, env={"TERM": "dumb"})
        done = pushtrace(*arguments, env={"TERM": "xterm"}, ok=(1, 2))
        assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize("command, code", [(["analyze"], 1), (["dump"], 0), (["show", "--frame", "0"], 0)])
def test_a_reader_that_leaves_is_no_error_but_a_full_disk_is(pushtrace, trace, command, code):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed, open("/dev/full", "wb") as full:
        left, failed = (subprocess.run([pushtrace.path, *command, trace], stdout=output, stderr=subprocess.PIPE)
                        for output in (closed, full))
    assert (left.returncode, left.stderr) == (code, b"")
    assert failed.returncode == 2 and b"No space left" in failed.stderr


def test_a_log_that_nobody_reads_changes_nothing(pushtrace, null_driver, cut, tmp_path):
    game = ["--full", "--", HOST, "rounds", "1"]
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        for words, code in ((["analyze", cut, "-o", "a.json"], 1), (["check", "-o", "b.html", *game], 0),
                            (["capture", "-o", "c.pushtrace", *game], 0)):
            done = subprocess.run([pushtrace.path, *words], stdout=subprocess.DEVNULL, stderr=closed, cwd=tmp_path,
                                  env=os.environ | null_driver | {"TMPDIR": str(tmp_path)}, timeout=120)
            assert done.returncode == code and (tmp_path / words[words.index("-o") + 1]).stat().st_size > 0


def test_a_report_past_the_file_size_limit_gets_a_message(pushtrace, trace, tmp_path):
    done = run("prlimit", "--fsize=10", pushtrace.path, "analyze", trace, "-o", tmp_path / "a.json", ok=(2,))
    assert "File too large" in done.stderr


@pytest.fixture
def check(pushtrace, null_driver, tmp_path):
    """Checks a shell line in which `clean` and `faulty` are programs. Returns the run and the traces that it kept."""
    functions = ""
    for sample in (samples.clean, samples.faulty):
        (tmp_path / sample.__name__).mkdir()
        words = sample().command(tmp_path / sample.__name__)
        functions += f"{sample.__name__}() {{ {shlex.join(map(str, words))}; }}; "

    def checked(line, *options, code):
        environment = null_driver | {"TMPDIR": str(tmp_path)}
        done = pushtrace("check", *options, "--", "sh", "-c", functions + line, env=environment, ok=(code,))
        return done, sorted(tmp_path.glob("**/*.pushtrace"))

    return checked


def test_check_keeps_nothing_of_a_clean_run(check, tmp_path):
    assert check("clean", code=0)[1] == []
    assert not list(tmp_path.glob("pushtrace-*"))


def test_check_keeps_a_trace_that_was_named(check, tmp_path):
    assert check("clean", "--trace", tmp_path / "kept.pushtrace", code=0)[1] == [tmp_path / "kept.pushtrace"]


def test_check_keeps_the_program_out_of_json(check):
    done, [kept] = check("echo chatter; faulty", "--format", "json", code=1)
    assert json.loads(done.stdout)["summary"]["draws"] == 3
    assert "chatter" in done.stderr and str(kept) in done.stderr


@pytest.mark.parametrize("line, code, message", [
    ("clean; exit 3", 2, "exited with code 3"),
    ("clean; exit 130", 2, "exited with code 130"),
    ("clean; kill -KILL $$", 2, "died of signal 9"),
    ("faulty; kill -KILL $$", 1, "died of signal 9"),
    ("clean; kill -TERM $$", 0, ""),
])
def test_check_reports_on_a_program_that_failed(check, line, code, message):
    done, kept = check(line, "--format", "json", code=code)
    assert json.loads(done.stdout)["summary"]["draws"] > 0
    assert message in done.stderr and len(kept) == (code != 0)


@pytest.mark.parametrize("line, code", [
    ("clean", 0), ("clean; exit 3", 2), (f"prlimit --fsize=100000 {shlex.quote(str(HOST))} noise 50", 2),
    (f"clean; prlimit --fsize=1 {shlex.quote(str(HOST))} rounds 1", 2),
    (f"clean; PUSHTRACE_FRAMES=ten {shlex.quote(str(HOST))} rounds 1", 2)],
    ids=["whole", "program fails", "disk fills", "disk is full for another process", "another is not recorded"])
def test_check_succeeds_only_if_it_saw_the_whole_run(check, line, code):
    done, kept = check(line, "--format", "sarif", code=code)
    [invocation] = json.loads(done.stdout)["runs"][0]["invocations"]
    errors = [each["message"]["text"] for each in invocation["toolExecutionNotifications"] if each["level"] == "error"]
    assert invocation["executionSuccessful"] == (code == 0) == (errors == []) == (kept == [])
    assert all(error in done.stderr for error in errors)


@pytest.mark.parametrize("exits, code", [(130, 0), (143, 2)])
def test_check_accepts_the_exit_code_that_stands_for_its_signal(pushtrace, null_driver, tmp_path, exits, code):
    script = ("sh", "-c", f'trap "exit {exits}" INT; "$0" paced 0', HOST)
    command = ("env", "--default-signal", pushtrace.path, "check", "--", *script)
    with started(*command, env=null_driver | {"TMPDIR": str(tmp_path)}) as launcher:
        launcher.stdin.write("\n")
        assert launcher.stdout.readline() == "round\n"
        os.killpg(launcher.pid, signal.SIGINT)
        assert launcher.wait(60) == code


def test_check_needs_the_frames_of_one_process_only(check, program, lavapipe, display):
    assert "none of the frames" in check("clean", "--frames", "1-", code=2)[0].stderr
    arm = shlex.join(["env", *map("=".join, (lavapipe | display).items()), str(program("robot-arm")), "--frames", "3"])
    done, _ = check(f"{shlex.quote(str(HOST))} rounds 50; {arm}", "--frames", "1-", "--format", "json", code=0)
    assert json.loads(done.stdout)["summary"]["frames"] == 2


def test_a_baseline_from_check_covers_every_process(check, tmp_path):
    line, known = f"faulty; faulty; {shlex.quote(str(HOST))} rounds 9", tmp_path / "known.json"
    _, kept = check(line, "--fail-on", "never", "-o", known, "-o", tmp_path / "a.html", code=0)
    report = json.loads(known.read_text())
    problems = [each for each in report["findings"] if each["severity"] != "note"]
    assert report["summary"]["draws"] == 9 and [each["severity"] for each in problems] == ["error", "error", "warning"]
    assert {each["trace"] for each in problems} < set(map(str, kept))
    check(line, "--fail-on", "warning", "--baseline", known, code=0)


def test_check_counts_every_process(check):
    done, kept = check("faulty; clean; faulty", code=1)
    assert len(kept) == 2 and done.stderr.count("another process has 2 errors, 1 warning") == 1


@pytest.mark.skipif(not shutil.which("gfxrecon-replay") or bool(os.environ.get("PUSHTRACE_SANITIZE")),
                    reason="needs GFXReconstruct, and a layer that it can load")
def test_a_gfxreconstruct_capture_gives_the_same_findings(pushtrace, program, lavapipe, tmp_path):
    arm = [program("robot-arm"), "--faults", "--offscreen", "--frames", 3]
    peer = {"VK_INSTANCE_LAYERS": "VK_LAYER_LUNARG_gfxreconstruct", "GFXRECON_CAPTURE_FILE": str(tmp_path / "arm.gfxr"),
            "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false"}
    run(*arm, env=lavapipe | peer)
    direct, converted = ([(each["rule"], each["bytes"], each["count"])
                          for each in pushtrace.problems(pushtrace.capture(*command, env=lavapipe))]
                         for command in (arm, ["gfxrecon-replay", tmp_path / "arm.gfxr"]))
    assert converted == direct and len(direct) == 3
