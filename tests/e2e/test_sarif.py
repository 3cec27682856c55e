"""The SARIF report says what the JSON report says, in the places where code scanning looks."""

import json
from urllib.parse import unquote

import samples
from harness import SOURCE


def sarif_run(pushtrace, *arguments, **options):
    log = json.loads(pushtrace("analyze", *arguments, "--format", "sarif", ok=(0, 1), **options).stdout)
    assert log["version"] == "2.1.0"
    [run] = log["runs"]
    return run


def test_each_finding_is_a_result(pushtrace, null_driver):
    trace = samples.faulty().capture(pushtrace, null_driver)
    run, findings = sarif_run(pushtrace, trace), pushtrace.analyze(trace)["findings"]
    assert len(findings) >= 3
    assert [(each["ruleId"], each["level"], each["occurrenceCount"], *each["partialFingerprints"].values())
            for each in run["results"]] == [(each["rule"], each["severity"], each["count"], each["id"])
                                            for each in findings]
    for result in run["results"]:
        assert run["tool"]["driver"]["rules"][result["ruleIndex"]]["id"] == result["ruleId"]
        assert "baselineState" not in result


def test_a_result_points_at_the_line_that_pushes_and_the_one_that_reads(pushtrace, program, lavapipe):
    trace = pushtrace.capture(program("robot-arm"), "--faults", "--offscreen", "--frames", 1, env=lavapipe)
    [result] = (each for each in sarif_run(pushtrace, trace)["results"] if each["ruleId"] == "stale-layout")
    for key, code in (("locations", "highlightLayout_"), ("relatedLocations", "link.color")):
        place = result[key][0]["physicalLocation"]
        lines = (SOURCE / unquote(place["artifactLocation"]["uri"]).removeprefix("file://")).read_text().splitlines()
        assert code in lines[place["region"]["startLine"] - 1]


def test_without_a_source_it_points_at_the_trace(pushtrace, null_driver, tmp_path):
    trace = tmp_path / "grün #1.pushtrace"
    pushtrace("capture", "--origins", "off", "-o", trace, "--", *samples.faulty().command(tmp_path), env=null_driver)
    inside, outside = (sarif_run(pushtrace, trace, cwd=folder)["results"][0]["locations"][0]["physicalLocation"]
                       for folder in (tmp_path, SOURCE / "docs"))
    assert inside == {"artifactLocation": {"uri": "gr%C3%BCn%20%231.pushtrace"}}
    assert unquote(outside["artifactLocation"]["uri"]) == f"file://{trace}"


def test_a_name_is_neither_a_link_nor_a_placeholder(pushtrace, null_driver):
    trace = samples.faulty(b"[a](b) {0} \xff").capture(pushtrace, null_driver)
    assert "[a] (b) {{0}} \\xff" in sarif_run(pushtrace, trace)["results"][0]["message"]["text"]


def test_a_baseline_marks_what_is_new(pushtrace, null_driver, tmp_path):
    trace = samples.faulty().capture(pushtrace, null_driver)
    pushtrace("analyze", trace, "--disable", "stale-layout", "-o", tmp_path / "known.json", ok=(1,))
    results = sarif_run(pushtrace, trace, "--baseline", tmp_path / "known.json")["results"]
    assert [each["ruleId"] for each in results if each["baselineState"] == "new"] == ["stale-layout"]
