"""The probe reports what a real program sees on the same driver, and sends the driver nothing that it should not."""

import json
import re
from collections import Counter

import pytest

from glsl import ALL, C, F, V
from harness import NO_DRIVER, run
from layer_support import SPY
from paths import CORE_PATHS, NEW_PATHS
from puppet import PUPPET, Script, floats


@pytest.fixture
def probe(pushtrace, null_driver, validation):
    """Captures a script on the null driver, and probes another driver with it under the validation layer."""

    def probe_on(script, driver):
        result = pushtrace.json("replay", script.capture(pushtrace, null_driver), "--validate", env=driver)
        assert result["validation_errors"] == 0
        return result

    return probe_on


def skips(result):
    counts = Counter()
    for skip in result["skipped"]:
        counts[skip["reason"], skip["what"]] += skip["count"]
    return counts


def contested():
    """Three stages take turns at the same four bytes, so drivers with one bank for all of them stand out."""
    script = Script()
    layouts = {stage: script.layout((stage, 0, 8)) for stage in (V, F, C)}
    pipelines = {stage: script.pipeline(layout, script.reader(stage, 0, 4)) for stage, layout in layouts.items()}
    script.say("name", object=pipelines[C], text=b"tone\x1b[2Jmap")
    buffer = script.primary().bind(pipelines[C], pipelines[V])
    buffer.push(layouts[V], V, 0, 1, 2).push(layouts[C], C, 0, 3, 4).draw().dispatch()
    buffer.push(layouts[F], F, 0, 5, 4).bind(pipelines[F]).draw().dispatch().bind(pipelines[C]).dispatch()
    script.submit(buffer)
    return script, {(0, V): [1, 2], (1, C): [3, 4], (2, F): [5, 4], (3, C): [3, 4], (4, C): [3, 4]}


def test_mismatches_are_what_the_program_itself_sees(pushtrace, real_driver):
    script, promised = contested()
    trace, seen = script.witness(pushtrace, real_driver)
    wanted = []
    for (draw, stage), values in promised.items():
        wrong = [i for i in range(2) if seen[draw, stage][i] != values[i]]
        if wrong:
            wanted.append({"draw": draw, "stage": stage.in_reports, "bytes": [[4 * wrong[0], 4 * wrong[-1] + 4]],
                           "members": [f"at{4 * i}" for i in wrong],
                           "expected": floats(*(values[i] for i in wrong)).hex(),
                           "observed": floats(*(seen[draw, stage][i] for i in wrong)).hex()})
    assert wanted, "this driver keeps the stages apart, so the test shows nothing"
    result = pushtrace.json("replay", trace, env=real_driver, ok=(1,))
    assert [{key: mismatch[key] for key in wanted[0]} for mismatch in result["mismatches"]] == wanted
    assert (result["draws"], result["compared_bytes"], result["skipped"]) == (5, 40, [])


def test_each_cause_names_both_pushes_and_its_finding(pushtrace, swiftshader):
    trace = contested()[0].capture(pushtrace, swiftshader)
    text = pushtrace("replay", trace, env=swiftshader, ok=(1,)).stdout
    causes = pushtrace.json("replay", trace, env=swiftshader)["causes"]
    assert [(cause["stage"], cause["members"], cause["count"]) for cause in causes] == [
        ("vertex", ["at0", "at4"], 1), ("compute", ["at0"], 2)]
    findings = pushtrace.analyze(trace)["findings"]
    for cause in causes:
        finding = findings[cause["finding"]["number"]]
        assert (finding["id"], finding["first"]["draw"]) == (cause["finding"]["id"], cause["first"]["draw"])
        assert f"predicted by finding {finding['number']} of" in text and finding["message"] in text
    assert text.count("error[probe-mismatch]: the compute shader got another stage's push in `at0`\n") == 1
    assert 'dispatch 3, frame 0, pipeline "tone\\x1b[2Jmap"; 2 of 5 draws' in text
    assert "expected  3.0   pushed for compute by push 1\n    got       5.0   pushed for fragment by push 2\n" in text
    assert text.endswith("probed 5 of 5 draws, compared 40 bytes, 3 mismatches with 2 causes\n")


def test_a_mismatch_that_no_rule_predicts_is_a_driver_bug(pushtrace, null_driver, lavapipe):
    script = Script()
    layout = script.layout((C, 0, 4))
    script.submit(script.primary().bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 1).dispatch())
    trace = script.capture(pushtrace, null_driver)
    broken = lavapipe | SPY | {"SPY_NEGATE_PUSHES": "1"}
    [cause] = pushtrace.json("replay", trace, env=broken, ok=(1,))["causes"]
    assert (cause["kind"], cause["finding"]) == ("driver-bug", None)
    text = pushtrace("replay", trace, env=broken, ok=(1,)).stdout
    assert "got       -1.0   which no push in force has" in text and "it is a bug of the driver" in text


def test_it_adds_and_drops_no_push_or_bind(pushtrace, lavapipe):
    script = Script()
    layout = script.layout((V | C, 0, 4))
    first, second = (script.pipeline(layout, script.reader(V, 0)) for _ in range(2))
    inner = script.secondary().push(layout, V | C, 0, 1).bind(script.pipeline(layout, script.reader(C, 0))).dispatch()
    buffer = script.primary().push(layout, V | C, 0, 2).push(layout, V | C, 0, 3).bind(first).draw()
    script.submit(buffer.bind(second, second, first).draw().execute(inner))
    original = script.capture(pushtrace, lavapipe)
    copy = pushtrace.capture(pushtrace.path, "replay", original, env=lavapipe)

    def commands(trace):
        dump = pushtrace("dump", trace).stdout
        return re.findall(r"(?i)cmd_?(push_?constants|bind_?pipeline|draw|dispatch|execute_?commands)\"", dump)

    assert len(commands(original)) == 12
    assert commands(copy) == commands(original)


@pytest.fixture
def probe_as_older(pushtrace, null_driver, lavapipe, validation):
    """Like `probe`, with lavapipe used as a device of Vulkan 1.`minor`."""

    def probe_as(script, minor):
        order = pushtrace.scratch / "probe.txt"
        order.write_text(f"probe minor={minor} trace={bytes(script.capture(pushtrace, null_driver)).hex()}\n")
        result = json.loads(run(PUPPET, order, env=lavapipe).stdout)
        assert (result["validation_errors"], result["mismatches"]) == (0, [])
        return skips(result), result["compared_bytes"]

    return probe_as


@pytest.mark.parametrize("name", ["pipeline-geometry", "multiview-subpass", "multiview-rendering", "secondary-in-pass"])
def test_a_vulkan_1_1_driver_gets_render_pass_objects(probe_as_older, name):
    assert probe_as_older(CORE_PATHS[name](False).script, 1) == ({}, 24 if name == "pipeline-geometry" else 12)


@pytest.mark.parametrize("minor, skipped, compared", [
    (0, {("mixed-secondary", "draw"): 1, ("multiview", "draw"): 1, ("undefined-read", "draw"): 1}, 4),
    (2, {("mixed-secondary", "draw"): 1}, 8),
    (3, {}, 12),
])
def test_what_an_older_vulkan_lacks_is_named(probe_as_older, minor, skipped, compared):
    script = Script(maintenance4=True)
    layout = script.layout((V | C, 0, 4))
    drawing, computing = (script.pipeline(layout, script.reader(stage, 0)) for stage in (V, C))
    mixed = script.secondary().bind(drawing, computing).push(layout, V | C, 0, 1).draw().dispatch()
    buffer = script.primary().bind(computing).dispatch().execute(mixed)
    with buffer.rendering(views=3):
        buffer.bind(script.pipeline(layout, script.reader(V, 0), views=3)).push(layout, V | C, 0, 2).draw()
    script.submit(buffer)
    assert probe_as_older(script, minor) == (skipped, compared)


@pytest.mark.parametrize("name, skipped, compared", [
    ("multiview-subpass", {}, 12),
    ("secondary-in-pass", {}, 12),
    ("library-fragment", {}, 12),
    ("push2", {}, 12),
    ("pipeline-geometry", {("stage", "shader"): 3}, 8),
    ("vkCmdDrawMeshTasksEXT", {("stage", "shader"): 1}, 4),
    ("object-compute", {("shader-objects", "bind"): 1, ("shader-objects", "draw"): 1}, 0),
    ("nested", {("nested-secondary", "push"): 2, ("nested-secondary", "bind"): 1, ("nested-secondary", "draw"): 1}, 0),
])
def test_what_a_device_lacks_is_named_and_the_rest_is_probed(probe, swiftshader, current_validation, name, skipped,
                                                             compared):
    result = probe((CORE_PATHS | NEW_PATHS)[name](False).script, swiftshader | current_validation)
    assert (skips(result), result["compared_bytes"], result["mismatches"]) == (skipped, compared, [])


def test_invalid_calls_never_reach_the_driver(probe, real_driver):
    script = Script()
    good, huge, crooked = script.layout((C | V, 0, 8)), script.layout((C, 0, 4000)), script.layout((C, 2, 8))
    shader = script.reader(C, 0, 4)
    buffer = script.primary().say("draw", call="vkCmdDraw")
    for layout in (huge, crooked):
        buffer.bind(script.pipeline(layout, shader)).push(layout, C, 4, 1).dispatch()
    buffer.bind(script.pipeline(good, shader)).push(good, C | V, 0, 1, 2)
    buffer.push(good, C, 4, 3).push(good, C | V, 4, 3, 4).push(good, ALL, 4, 3).push(good, C | V, 6, 3).dispatch()
    with buffer.rendering(views=3):
        buffer.push(good, C | V, 0, 1, 2).dispatch()
    script.submit(buffer)
    result = probe(script, real_driver)
    assert skips(result) == {("unknown-shaders", "draw"): 1, ("invalid-layout", "bind"): 2,
                             ("invalid-layout", "push"): 2, ("invalid-layout", "draw"): 2, ("invalid-call", "push"): 4,
                             ("invalid-call", "draw"): 1, ("push-not-sent", "shader"): 1}
    assert (result["probed_draws"], result["compared_bytes"], result["mismatches"]) == (1, 4, [])


def test_only_words_that_are_read_and_defined_are_compared(probe, real_driver):
    script = Script()
    layout, other = script.layout((C, 0, 16)), script.layout((C, 0, 20))
    buffer = script.primary().bind(script.pipeline(layout, script.reader(C, 0, 4, 12))).dispatch()
    script.submit(buffer.push(other, C, 0, 1).push(layout, C, 4, 2, 3).dispatch())
    result = probe(script, real_driver)
    assert (result["probed_draws"], result["compared_bytes"], result["skipped"]) == (2, 4, [])


def test_a_range_past_the_limit_is_left_out_if_anything_else_can_be_probed(pushtrace, lavapipe14, swiftshader):
    script = Script(minor=4)
    buffer = script.primary()
    for size in (192, 4):
        layout = script.layout((C, 0, size))
        buffer.bind(script.pipeline(layout, script.reader(C, 0))).push(layout, C, 0, 1).dispatch()
    script.submit(buffer)
    result = pushtrace.json("replay", script.capture(pushtrace, lavapipe14), env=swiftshader, ok=(0,))
    assert skips(result) == {("size-limit", what): 1 for what in ("draw", "push", "bind")}
    assert "192" in result["skipped"][0]["message"] and result["compared_bytes"] == 4


def test_many_batches_and_a_cap_on_listed_mismatches(pushtrace, null_driver, swiftshader):
    script = Script()
    computing, drawing = script.layout((C, 0, 4)), script.layout((V, 0, 4))
    buffer = script.primary().bind(script.pipeline(computing, script.reader(C, 0)))
    for value in range(1, 3):
        buffer.push(computing, C, 0, value).dispatch().push(drawing, V, 0, 9).dispatch()
    script.submit(*[buffer] * 600)
    result = pushtrace.json("replay", script.capture(pushtrace, null_driver), env=swiftshader, ok=(1,))
    assert (result["probed_draws"], result["mismatch_count"]) == (2400, 1200)
    assert [mismatch["draw"] for mismatch in result["mismatches"]] == list(range(1, 2000, 2))


def test_a_driver_that_runs_nothing_is_not_taken_for_wrong(pushtrace, null_driver):
    result = pushtrace.json("replay", contested()[0].capture(pushtrace, null_driver), env=null_driver, ok=(0,))
    assert (skips(result), result["compared_bytes"]) == ({("not-executed", "shader"): 5}, 0)


def test_a_gpu_with_several_queue_families_and_memory_types(pushtrace, lavapipe, discrete):
    trace = CORE_PATHS["pipeline-geometry"](False).script.capture(pushtrace, lavapipe)
    assert pushtrace.json("replay", trace, env=discrete, ok=(0,))["compared_bytes"] == 24


def test_choosing_a_device(pushtrace, lavapipe, swiftshader):
    trace = CORE_PATHS["vkCmdDispatch"](False).script.capture(pushtrace, lavapipe)
    both = lavapipe | {"VK_ICD_FILENAMES": ":".join(driver["VK_ICD_FILENAMES"] for driver in (lavapipe, swiftshader))}
    chosen = {choice: pushtrace.json("replay", trace, "--device", choice, env=both)["device"]
              for choice in ("0", "1", "SWIFT", "lavapipe")}
    assert "SwiftShader" in chosen["SWIFT"] and "llvmpipe" in chosen["lavapipe"]
    assert {chosen["0"], chosen["1"]} == {chosen["SWIFT"], chosen["lavapipe"]}
    for choice in ("2", "voodoo"):
        (line,) = pushtrace("replay", trace, "--device", choice, env=both, ok=(2,)).stderr.splitlines()
        assert choice in line and "SwiftShader" in line
    assert "no Vulkan driver" in pushtrace("replay", trace, env=NO_DRIVER, ok=(2,)).stderr
