"""`trim`, `capture --frames A-B` and `capture --last` keep a part that reads as it did in the whole."""

import json
import os
import signal
import time

import pytest

from glsl import C, F
from harness import BUILD, NO_DRIVER, SOURCE, Pushtrace
from layer_support import calls, started
from puppet import Script
from running import STEERED, Steering, wait_until

ARM = ["--faults", "--wrong-struct", "--frames", 6]


@pytest.fixture(scope="module")
def arm(program, lavapipe, display, tmp_path_factory):
    """A full trace."""
    pushtrace = Pushtrace(BUILD / "bin" / "pushtrace", tmp_path_factory.mktemp("arm"))
    return pushtrace.capture(program("robot-arm"), *ARM, env=lavapipe | display, full=True)


def trim(pushtrace, trace, *options):
    output = pushtrace.scratch / f"trimmed-{len(list(pushtrace.scratch.glob('trimmed-*')))}.pushtrace"
    pushtrace.trimmed = pushtrace("trim", trace, "-o", output, *options, env=NO_DRIVER)
    return output


def essence(finding):
    return {key: finding[key] for key in ("id", "first", "origin", "bytes", "members", "fix", "about")}


def test_frames_analyze_show_and_probe_alike(pushtrace, arm, swiftshader):
    part = trim(pushtrace, arm, "--frames", "1,3..4")
    assert "is a full trace, and this is a light one" in pushtrace.trimmed.stderr
    report = pushtrace.analyze(part)
    assert report == pushtrace.analyze(arm, "--frames", "1,3-4")
    if "address" not in os.environ.get("PUSHTRACE_SANITIZE", ""):  # or the arm's locals get no type
        assert "host-mismatch" in [each["rule"] for each in report["findings"]]
    assert pushtrace.json("show", part, "--frame", "0-") == pushtrace.json("show", arm, "--frame", "1,3-4")
    info = pushtrace.json("info", part)
    assert (info["capture"], info["held_frames"], info["summary"]["draws"]) == ("light", [[1, 2], [3, 5]], 9)
    assert "frames 1, 3-4" in pushtrace("show", part, "--draw", 0, ok=(2,)).stderr

    whole, probed = (pushtrace.json("replay", trace, "--probe", env=swiftshader) for trace in (arm, part))
    assert probed["mismatches"] == [each for each in whole["mismatches"] if each["frame"] in (1, 3, 4)] != []
    assert (probed["draws"], probed["probed_draws"]) == (9, 9)
    assert pushtrace.analyze(trim(pushtrace, part, "--frames", "4-")) == pushtrace.analyze(arm, "--frames", 4)


def test_a_released_trace_can_be_trimmed(pushtrace):
    old = SOURCE / "tests" / "golden" / "1-full.pushtrace"
    assert pushtrace.analyze(trim(pushtrace, old, "--frames", "10-")) == pushtrace.analyze(old, "--frames", "10-")


def test_each_finding_of_the_arm_has_a_small_trace(pushtrace, arm, swiftshader):
    findings = pushtrace.analyze(arm)["findings"]
    known = {each["id"] for each in findings}
    assert len(findings) >= 4
    for finding in findings:
        small = trim(pushtrace, arm, "--finding", finding["number"])
        report = pushtrace.analyze(small)
        assert essence(finding) in map(essence, report["findings"])
        assert {each["id"] for each in report["findings"] if each["severity"] != "note"} <= known
        assert report["summary"]["draws"] <= 2 and report["withheld"] == [] and small.stat().st_size < 8000
        if finding["rule"] == "overlap-clobber":
            [cause] = pushtrace.json("replay", small, env=swiftshader, ok=(1,))["causes"]
            assert (cause["finding"]["id"], cause["first"]["draw"]) == (finding["id"], finding["first"]["draw"])


def test_a_finding_loses_what_lies_between_its_calls(pushtrace, null_driver):
    script = Script()
    own, other = script.layout((C, 0, 4)), script.layout((F, 0, 4))
    idle, reader = script.pipeline(own, script.shader(C)), script.pipeline(own, script.reader(C, 0))
    inner = script.secondary().bind(reader).push(own, C, 0, 9).dispatch()
    commands = script.primary().execute(inner, inner).push(own, C, 0, 1).bind(idle)
    for _ in range(50):
        commands.dispatch()
    commands.push(other, F, 0, 2).dispatch().bind(reader).dispatch().dispatch()
    script.submit(script.primary().execute(inner), commands)
    trace = script.capture(pushtrace, null_driver)
    [finding] = pushtrace.problems(trace)

    small = trim(pushtrace, trace, "--finding", "Overlap_Clobber")
    [again] = pushtrace.problems(small)
    assert (essence(again), again["details"]) == (essence(finding), finding["details"])
    assert (again["first"]["draw"], again["first"]["object"]) == (54, "pipeline 1")
    assert pushtrace.json("info", small)["summary"] == {"frames": 0, "draws": 1, "pushes": 2}
    assert [len(calls(pushtrace, small, name)) for name in ("vkCreateShaderModule", "vkCmdExecuteCommands")] == [1, 0]
    assert pushtrace.json("show", small, "--draw", 54) == pushtrace.json("show", trace, "--draw", 54)
    assert trim(pushtrace, trace, "--finding", finding["id"]).read_bytes() == small.read_bytes()


def test_a_stale_address_keeps_its_buffer_and_no_other(pushtrace, lavapipe):
    script = Script(addresses=True)
    layout, buffers = script.layout((C, 0, 8)), [script.make("addressed") for _ in range(4)]
    reader = script.shader(C, "Floats source;", "p.source.at[0]",
                           prelude="#extension GL_EXT_buffer_reference : require\n"
                                   "layout(buffer_reference) buffer Floats { float at[]; };")
    commands = script.primary().bind(script.pipeline(layout, reader))
    for buffer in buffers:
        commands.push_bytes(layout, C, 0, b"", address_of=buffer)
        commands.say("draw", call="vkCmdDispatch", point=1, layout=layout, empty=True)
    script.finish(commands)
    script.say("destroy", object=buffers[2])
    script.submit(commands)
    trace = script.capture(pushtrace, lavapipe)
    small = trim(pushtrace, trace, "--finding", 0)
    assert pushtrace.problems(small) == pushtrace.problems(trace) != []
    assert len(calls(pushtrace, small, "vkCreateBuffer")) == 1


@pytest.mark.parametrize("options, cause", [
    ("--frames 1", "-o"), ("-o new", "--frames A-B or --finding"), ("-o new --frames 9-", "frames 0-5"),
    ("-o new --finding 99", "numbered from 0"), ("-o new --finding bad-range", "no finding bad-range"),
    ("-o {} --frames 1", "the trace itself")])
def test_a_trim_that_fails_leaves_nothing(pushtrace, arm, tmp_path, options, cause):
    assert cause in pushtrace("trim", arm, *options.format(arm).split(), cwd=tmp_path, ok=(2,)).stderr
    assert not list(tmp_path.iterdir())


def test_capture_takes_a_range_of_frames(pushtrace, program, lavapipe, display, arm, tmp_path):
    part = tmp_path / "part.pushtrace"
    done = pushtrace("capture", "--frames", "2..3", "-o", part, "--", program("robot-arm"), *ARM,
                     env=lavapipe | display)
    assert "2 frames, 6 draws" in done.stderr and os.listdir(tmp_path) == [part.name]
    assert pushtrace.json("show", part, "--frame", "0-") == pushtrace.json("show", arm, "--frame", "2-3")
    assert pushtrace.analyze(part) == pushtrace.analyze(arm, "--frames", "2-3")


def test_last_keeps_the_end_of_a_run_that_is_killed(pushtrace, null_driver, tmp_path):
    script = Script()
    layout = script.layout((C, 0, 4))
    pipeline = script.pipeline(layout, script.reader(C, 0))
    script.say("name", object=pipeline, text=b"made at the start")
    reused = script.primary().bind(pipeline).push(layout, C, 0, 0.5).dispatch()
    trace, pieces, rounds = tmp_path / "last.pushtrace", set(), 0
    with started(pushtrace.path, "capture", "--last", 1, "-o", trace, "--", "sh", "-c", 'echo $$; exec "$@"', "sh",
                 *STEERED, env=null_driver) as run:
        game, process = Steering(run, script), int(run.stdout.readline())
        while len(pieces) < 4:
            script.slots = 0
            script.submit(reused, script.primary().bind(pipeline).push(layout, C, 0, rounds).dispatch())
            game.send()
            rounds += 1
            time.sleep(0.1)
            pieces |= set(tmp_path.glob("*.piece-*"))
            assert rounds < 600
        wait_until(lambda: len(list(tmp_path.glob("*.piece-*"))) <= 2)
        script.submit(script.primary().bind(pipeline).dispatch())
        script.say("name", object=pipeline, text=b"the last call")
        game.send()
        wait_until(lambda: b"the last call" in trace.with_suffix(".pushtrace.journal").read_bytes())
        os.kill(process, signal.SIGKILL)
        game.finish()
    assert os.listdir(tmp_path) == [trace.name]

    done = pushtrace("analyze", trace, "--format", "json", ok=(1,))
    [finding] = (each for each in json.loads(done.stdout)["findings"] if each["severity"] != "note")
    assert (finding["first"]["draw"], done.stderr) == (2 * rounds, "") and finding["origin"]
    draws = pushtrace.json("show", trace, "--frame", 0)["draws"][:-1]
    assert 0 < len(draws) < 2 * rounds and draws[0]["pipeline"] == 'pipeline "made at the start"'
    for draw in draws:
        [member] = draw["stages"][0]["members"]
        assert float(member["value"]) == (draw["draw"] // 2 if draw["draw"] % 2 else 0.5)
        assert member["origins"][0]["push"] == draw["draw"]
