"""examples/ci works as a project would use it, and SARIF reports fit the standard's schema."""

import json
import os
import shutil

import jsonschema
import pytest
import yaml

import samples
from harness import BUILD, SOURCE, find_file, run

EXAMPLE = SOURCE / "examples" / "ci"


@pytest.fixture(scope="module")
def validate():
    path = find_file("PUSHTRACE_TEST_SARIF_SCHEMA", "SARIF's schema (it needs npm)",
                     f"{SOURCE}/build/sarif-schema.json")
    schema = json.loads(path.read_text())
    return jsonschema.validators.validator_for(schema)(schema).validate


def test_sarif_fits_its_schema(pushtrace, null_driver, validate, tmp_path):
    trace = samples.faulty(b"[a](b) {0} \xff").capture(pushtrace, null_driver)
    pushtrace("analyze", trace, "--disable", "stale-layout", "-o", tmp_path / "known.json", ok=(1,))
    for options in (["--baseline", tmp_path / "known.json"], ["--frames", "9"]):
        log = json.loads(pushtrace("analyze", trace, *options, "--format", "sarif", ok=(1, 2)).stdout)
        validate(log)
    log["runs"][0]["invocations"][0]["executionSuccessful"] = "no"
    with pytest.raises(jsonschema.ValidationError):
        validate(log)


@pytest.mark.skipif("address" in os.environ.get("PUSHTRACE_SANITIZE", ""), reason="the arm's locals get no type")
def test_the_workflow_runs_the_ctest_step_and_finds_its_reports(program, lavapipe, validate, tmp_path):
    project = tmp_path / "game"
    shutil.copytree(EXAMPLE, project)
    [job] = yaml.safe_load((EXAMPLE / "workflow.yml").read_text())["jobs"].values()
    steps = {step["name"]: step for step in job["steps"] if "name" in step}
    sarif = project / steps["Upload the findings"]["with"]["sarif_file"]
    user = lavapipe | {"PATH": f"{BUILD / 'bin'}:{program('robot-arm').parent}:{os.environ['PATH']}"}
    run("bash", "-ec", steps["Build"]["run"], cwd=project, env=user)

    def found(ok):
        run("bash", "-ec", steps["Test"]["run"], cwd=project, env=user, ok=ok)
        log = json.loads(sarif.read_text())
        validate(log)
        assert (project / steps["Keep the report"]["with"]["path"]).stat().st_size > 0
        return [each["ruleId"] for each in log["runs"][0]["results"] if each["level"] != "note"]

    assert found(ok=(0,)) == []
    settings = project / "pushtrace.toml"
    settings.write_text(settings.read_text().partition("[[suppress]]")[0])
    assert found(ok=(8,)) == ["host-mismatch"]
