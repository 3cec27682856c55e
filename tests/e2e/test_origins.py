"""Findings name the line that caused them, whatever the compiler and wherever the debug information is."""

import json
import platform
import re
import shutil
import signal
from pathlib import Path

import pytest

from compilers import PROGRAMS, marked_lines
from harness import BUILD, run

PLACES = PROGRAMS / "places.c"
LINES = {name: line for line, name in marked_lines(PLACES, "is").items()}
STYLES = [("styles.cpp", f"{compiler} -g {level}") for compiler in ("g++", "clang++") for level in ("-O0", "-O2")]
STYLES += [("styles.c", f"{compiler} -g {level}") for compiler in ("gcc", "clang") for level in ("-O0", "-O2")]
STYLES += [("styles.rs", f"rustc -g -Copt-level={level}") for level in (0, 2)]
STYLES += [("styles.c", command) for command in (
    "gcc -gdwarf-4 -O2", "clang -gdwarf-4 -O2", "gcc -g -gsplit-dwarf -O2", "clang -g -gsplit-dwarf -O2",
    "gcc -g -O2 -flto", "gcc -g -fdebug-types-section",
    "gcc -g -gz -no-pie -Wl,--build-id=none")]


@pytest.fixture(scope="module")
def places(workshop):
    return workshop.build("gcc -g -O2", PLACES)


@pytest.fixture
def capture(pushtrace, workshop, null_driver):
    def record(*command, options=(), env={}, ok=(0,)):
        trace = pushtrace.scratch / "places.pushtrace"
        pushtrace.captured = pushtrace("capture", "-o", trace, *options, "--", *command, env=null_driver | env,
                                       cwd=workshop.folder, ok=ok)
        return trace
    return record


def named(finding):
    return next(frame for frame in finding["origin"] if not frame["wrapper"])


@pytest.mark.parametrize("source, command", STYLES)
def test_the_line_and_the_type_of_each_push(pushtrace, workshop, capture, source, command):
    program = workshop.build(command, PROGRAMS / source)
    trace = capture(program)
    program.unlink()
    found = {}
    for finding in pushtrace.problems(trace):
        assert (finding["rule"], finding["members"]) == ("host-mismatch", ["height", "width"])
        assert Path(named(finding)["file"]) == PROGRAMS / source
        found[named(finding)["line"]] = re.search(r"`(struct )?(\w+::)*(\S+)`", finding["message"])[3]
    assert found == marked_lines(PROGRAMS / source, "pushes")


@pytest.mark.parametrize("mode, function", [("plain", "main"), ("thread", "worker"), ("fiber", "fiber")])
def test_the_caller_of_a_wrapper(pushtrace, capture, places, mode, function):
    if mode == "fiber" and platform.machine() != "x86_64":
        pytest.skip("the fiber is written for x86-64")
    [finding] = pushtrace.problems(capture(places, mode))
    frames = [(frame["function"], frame["line"], frame["wrapper"], frame["likely"]) for frame in finding["origin"]]
    assert frames[:2] == [("pushAt", LINES["wrapper"], True, False), (function, LINES[mode], False, False)]


def test_a_draw_that_ends_its_function(pushtrace, capture, places):
    [finding] = pushtrace.problems(capture(places, "draw"))
    assert (finding["rule"], named(finding)["function"], named(finding)["line"]) == (
        "undefined-read", "drawMesh", LINES["draw"])


def test_the_creation_of_a_layout(pushtrace, capture, places):
    [finding] = pushtrace.problems(capture(places, "none"), "--limit", 64)
    assert (finding["rule"], named(finding)["function"]) == ("portable-limit", "beginRig")
    assert "vkCreatePipelineLayout" in (PROGRAMS / "rig.c").read_text().splitlines()[named(finding)["line"] - 1]


def test_a_far_caller_is_likely_unless_stacks_are_exact(pushtrace, workshop, capture):
    program = workshop.build("gcc -g", PLACES)
    for mode, likely in (("on", True), ("exact", False)):
        trace = capture(program, "deep", options=["--origins", mode])
        [finding] = pushtrace.problems(trace)
        assert (named(finding)["line"], named(finding)["likely"]) == (LINES["deep"], likely)
        assert ("--origins exact" in pushtrace("analyze", trace, ok=(1,)).stdout) == likely


def test_after_a_crash(pushtrace, capture, places):
    [finding] = pushtrace.problems(capture(places, "crash", ok=(-signal.SIGABRT,)))
    assert named(finding)["line"] == LINES["plain"]
    assert [path.name for path in pushtrace.scratch.iterdir()] == ["places.pushtrace"]


def test_libraries_that_take_each_others_place(pushtrace, workshop, capture, places):
    plugins = [workshop.build(f"gcc -g -shared -fPIC -DPLUGIN={number}", PLACES) for number in (1, 2)]
    calls = map(json.loads, pushtrace("dump", capture(places, "none", *plugins)).stdout.splitlines())
    frames = [call["arguments"] for call in calls if call.get("call") == "ptDescribeFrame"]
    assert [(frame["pModule"], frame["line"]) for frame in frames if frame["pFunction"] == "plugin"] == [
        (plugins[0].name, LINES["first-plugin"]), (plugins[1].name, LINES["second-plugin"])]


def test_a_separate_debug_file(pushtrace, capture, places, tmp_path):
    program, symbols = tmp_path / "game", tmp_path / "game.debug"
    run("objcopy", "--only-keep-debug", places, symbols)
    run("objcopy", "--strip-all", f"--add-gnu-debuglink={symbols}", places, program)
    assert named(pushtrace.problems(capture(program, "plain"))[0])["line"] == LINES["plain"]


def test_debuginfod_only_if_asked_for(pushtrace, capture, places, tmp_path):
    if not list(Path("/usr").glob("lib*/**/libdebuginfod.so.1")):
        pytest.skip("libdebuginfod was not found; install it")
    build_id = re.search(r"Build ID: (\w+)", run("readelf", "-n", places).stdout)[1]
    served = tmp_path / "server" / "buildid" / build_id
    served.mkdir(parents=True)
    shutil.copy(places, served / "debuginfo")
    run("objcopy", "--strip-all", places, tmp_path / "game")
    env = {"DEBUGINFOD_URLS": f"file://{tmp_path}/server", "DEBUGINFOD_CACHE_PATH": str(tmp_path / "cache")}
    for options, line in (([], None), (["--debuginfod"], LINES["plain"])):
        [finding] = pushtrace.problems(capture(tmp_path / "game", "plain", options=options, env=env))
        assert named(finding)["line"] == line


@pytest.mark.parametrize("strip, function", [("--strip-debug", "pushAt"), ("--strip-all", None)])
def test_without_debug_information(pushtrace, capture, places, tmp_path, strip, function):
    run("objcopy", strip, places, tmp_path / "game")
    trace = capture(tmp_path / "game", "plain")
    frame = named(pushtrace.problems(trace)[0])
    assert (frame["function"], frame["file"], frame["line"], frame["module"]) == (function, None, None, "game")
    assert run("addr2line", "-e", places, hex(frame["offset"] - 1)).stdout.startswith(f"{PLACES}:{LINES['wrapper']}")
    text = pushtrace("analyze", trace, ok=(1,)).stdout
    assert f"game+{frame['offset']:#x}" in text and text.count("with -g") == 1


def test_a_program_that_was_rebuilt_meanwhile(pushtrace, workshop, capture, places, tmp_path):
    game = shutil.copy(places, tmp_path / "game")
    trace = capture("sh", "-c", '"$0" plain && cp "$1" "$0"', game, workshop.build("gcc -g", PLACES))
    assert "is gone or has changed" in pushtrace.captured.stderr
    assert named(pushtrace.problems(trace)[0])["line"] is None


def test_origins_can_be_left_out(pushtrace, capture, places):
    trace = capture(places, "plain", options=["--origins", "off"])
    assert pushtrace.problems(trace)[0]["origin"] == []
    assert "places.c" not in pushtrace("dump", trace).stdout


def test_sealing_a_capture_made_through_the_environment(pushtrace, workshop, places, null_driver, tmp_path):
    trace = tmp_path / "game.pushtrace"
    run(places, "plain", cwd=workshop.folder, env=null_driver | {
        "XDG_CONFIG_DIRS": str(BUILD / "share" / "pushtrace"), "PUSHTRACE_CAPTURE": "1", "PUSHTRACE_ORIGINS": "on",
        "PUSHTRACE_OUTPUT": str(trace)})
    assert pushtrace.problems(trace)[0]["origin"] == []
    pushtrace("seal", trace)
    assert named(pushtrace.problems(trace)[0])["line"] == LINES["plain"]
    assert list(tmp_path.iterdir()) == [trace]


def test_each_format_gives_the_line(pushtrace, capture, places):
    trace = capture(places, "plain")
    text = pushtrace("analyze", trace, cwd=PROGRAMS.parent, ok=(1,)).stdout
    assert re.search(rf"--> origins/places.c:{LINES['plain']}:\d+ in main\n", text)
    assert f"origins/places.c:{LINES['wrapper']}:" in text
    sarif = pushtrace("analyze", trace, "--format", "sarif", cwd=PROGRAMS.parent, ok=(1,)).stdout
    result = json.loads(sarif)["runs"][0]["results"][0]
    location = result["locations"][0]["physicalLocation"]
    assert location["artifactLocation"]["uri"] == "origins/places.c"
    assert location["region"]["startLine"] == LINES["plain"]
    assert len(result["stacks"][0]["frames"]) == 2


def test_show_names_each_writer(pushtrace, workshop, capture):
    source = PROGRAMS / "styles.c"
    trace = capture(workshop.build("gcc -g", source))
    line = min(marked_lines(source, "pushes"))
    assert f"styles.c:{line}:" in pushtrace("show", trace, "--draw", 0).stdout
    shown = pushtrace.json("show", trace, "--draw", 0)
    assert named(shown["stages"][0]["members"][0]["origins"][0])["line"] == line
    assert named(shown)["function"] == "dispatch"
