"""pushtrace.toml and baselines: accepting a finding hides that one, and no other."""

import json

import pytest

import samples
from glsl import C
from harness import BUILD, NO_DRIVER, SOURCE, Pushtrace
from puppet import Script

GOLDEN = SOURCE / "tests" / "golden" / "1-light.pushtrace"


@pytest.fixture(scope="module")
def capture(null_driver, tmp_path_factory):
    pushtrace = Pushtrace(BUILD / "bin" / "pushtrace", tmp_path_factory.mktemp("traces"))
    return lambda script: script.capture(pushtrace, null_driver)


@pytest.fixture(scope="module")
def faulty(capture):
    return capture(samples.faulty())


@pytest.fixture
def standing(pushtrace, tmp_path):
    """The errors and warnings that a project file leaves standing. The command runs in a folder below it."""

    def with_project(trace, text, *options):
        (tmp_path / "below").mkdir(exist_ok=True)
        (tmp_path / "pushtrace.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        report = pushtrace.json("analyze", trace, *options, cwd=tmp_path / "below", env=NO_DRIVER)
        return [each for each in report["findings"] if each["severity"] != "note" and not each["suppressed"]]

    return with_project


def rules(findings):
    return " ".join(sorted(each["rule"] for each in findings))


ALL = "overlap-clobber stale-layout undefined-read"


@pytest.mark.parametrize("keys, left", [
    ('rule = "Stale_Layout"', "overlap-clobber undefined-read"),
    ('member = "bias"', "overlap-clobber"),
    ('rule = "undefined-read"\nmember = "gain"', ALL),
    ('rule = ["undefined-read", "overlap-clobber"]\npipeline = "tone*"', "stale-layout"),
    ('pipeline = "tone"', ALL),
])
def test_a_suppression_needs_all_its_keys_to_fit(standing, faulty, keys, left):
    assert rules(standing(faulty, f'[[suppress]]\n{keys}\nreason = "known"')) == left


def test_each_report_says_what_is_suppressed(pushtrace, faulty, tmp_path):
    first = pushtrace.problems(faulty)[0]
    (tmp_path / "pushtrace.toml").write_text(f"""fail-on = "warning"
        disable = ["overlap-clobber", "stale-layout"]
        [[suppress]]
        id = "{first["id"]}"
        reason = "ticket 7"
        [[suppress]]
        rule = "bad-range"
        reason = "long gone"
        """)
    done = pushtrace("analyze", faulty, "-o", "-", "-o", "a.json", "-o", "a.sarif", cwd=tmp_path)
    assert "0 errors, 0 warnings" in done.stdout and "; 1 suppressed" in done.stdout
    assert "using pushtrace.toml" in done.stderr and "pushtrace.toml:6: this suppression fits no" in done.stderr
    assert "undefined-read" not in done.stdout and first["id"] not in (tmp_path / "a.sarif").read_text()
    assert json.loads((tmp_path / "a.json").read_text())["findings"][0]["suppressed"] == "ticket 7"
    only = ["--disable", "overlap-clobber,stale-layout"]
    pushtrace("analyze", faulty, "--no-project", *only, "--baseline", "a.json", cwd=tmp_path, ok=(1,))


@pytest.mark.parametrize("rule, range_end", [("undefined-read", 8), ("block-outside-range", 4)])
def test_the_same_fault_in_another_pipeline_stands(standing, capture, rule, range_end):
    script = Script()
    layout, commands = script.layout((C, 0, range_end)), script.primary()
    for name in (b"menu", b"world", b"menu too"):
        pipeline = script.pipeline(layout, script.reader(C, 0, 4))
        script.say("name", object=pipeline, text=name)
        commands.bind(pipeline).push(layout, C, 0, 1).dispatch()
    script.submit(commands)
    [finding] = standing(capture(script), '[[suppress]]\npipeline = "menu*"\nreason = "not ours"')
    assert (finding["rule"], finding["first"]["object"], finding["count"]) == (rule, 'pipeline "world"', 1)


def test_the_command_line_overrides_the_target(standing):
    assert "portable-limit" in rules(standing(GOLDEN, "limit = 64"))
    assert "portable-limit" not in rules(standing(GOLDEN, "limit = 64", "--target", "vulkan1.4"))


def test_the_target_may_lack_its_quotes(pushtrace, tmp_path):
    (tmp_path / "pushtrace.toml").write_text("target = 1.4")
    layouts = pushtrace.json("analyze", GOLDEN, "--limit", 999, cwd=tmp_path)["layouts"]
    assert {each["target_limit"] for each in layouts} == {999}
    assert {each["target_limit"] for each in pushtrace.json("analyze", GOLDEN, cwd=tmp_path)["layouts"]} == {256}


@pytest.mark.parametrize("encoding, newline", [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_it_may_come_from_any_editor(standing, faulty, encoding, newline):
    text = '# für Zoë\nDisabled\xa0= "dead-push, stale-layout"\n[[Suppress]]\nMember = "gain"\nReason = "später"\n'
    assert rules(standing(faulty, text.replace("\n", newline).encode(encoding))) == "undefined-read"


@pytest.mark.parametrize("text, cause", [
    ('\ntargit = "1.3"', ":2: unknown key `targit`; did you mean target?"),
    ('disable = ["ded-push"]', "did you mean dead-push?"),
    ("target = vulkan1.3", "with straight quotes"),
    ("limit = -4", "whole number"),
    ('[[suppress]]\nrule = "dead-push"', ":1: a suppression needs a `reason`"),
    ('[[suppress]]\nreason = "all"', "would suppress every finding"),
    ('[[suppress]]\nrule = "dead-push"\nmember = []\nreason = "x"', ":3: `member`: it is empty"),
    ('[[suppress]]\nsource = "src\\terrain.cpp"\nreason = "x"', "backslash"),
    ('[[suppress]]\nrule = "dead-push"\nreason = "x"\ntarget = "1.3"', "above the first [[suppress]]"),
])
def test_a_mistake_is_named_before_the_program_runs(pushtrace, tmp_path, text, cause):
    (tmp_path / "pushtrace.toml").write_text(text)
    assert cause in pushtrace("check", "--", "touch", "ran", cwd=tmp_path, ok=(2,)).stderr
    assert not (tmp_path / "ran").exists()


GAME = """#include "rig.h"
%s
typedef struct { float position[3], color[3]; } Light;
static void menu(void) { dispatch("float gain;", "gain"); }
#line 1 "third_party/ui/ui.c"
static void toolkit(void) { dispatch("float gain;", "gain"); float v = 1; PUSH(128, 4, &v); }
#line 20 "src/game.c"
int main(void) {
  beginRig();
  %s
  menu();
  toolkit();
  Light light = {{1, 2, 3}, {4, 5, 6}};
  PUSH(0, sizeof light, &light);
  dispatch("vec3 position; vec3 color;", "position.x, color.x");
  endRig();
}
"""


def test_sources_are_suppressed_and_a_baseline_survives_a_rebuild(pushtrace, workshop, null_driver, standing, tmp_path):
    traces = []
    for more in (("", ""), ("\n" * 9, '\n\nbindShader("float unused;", "0");')):
        (tmp_path / "game.c").write_text(GAME % more)
        traces.append(pushtrace.capture(workshop.build("gcc -g", tmp_path / "game.c"), env=null_driver,
                                        cwd=workshop.folder))
    known = pushtrace("analyze", traces[0], "--format", "json", ok=(1,)).stdout
    (tmp_path / "known.json").write_text("// pruned by hand\n" + known.replace('"rule"', ",", 1))
    assert "at line 11;" in pushtrace("analyze", traces[0], "--baseline", tmp_path / "known.json", ok=(2,)).stderr
    (tmp_path / "known.json").write_text("// pruned by hand\n" + known)
    before, after = pushtrace.problems(traces[0]), standing(traces[1], 'baseline = "known.json"')
    assert rules(before) == rules(after) == "host-mismatch size-limit undefined-read"
    assert all(each["in_baseline"] for each in after)
    old, new = (next(each for each in run if each["rule"] == "host-mismatch") for run in (before, after))
    assert old["first"]["object"] != new["first"]["object"] and old["origin"][0]["line"] != new["origin"][0]["line"]

    # The rig's own line dispatches, so it is the one at fault for the undefined read.
    for source, left in (("third_party", "host-mismatch undefined-read"), ("src\\*.c", "size-limit undefined-read"),
                         ("party", rules(before))):
        assert rules(standing(traces[0], f"[[suppress]]\nsource = '{source}'\nreason = 'theirs'")) == left
