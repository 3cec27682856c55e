"""Short ways to say what an analysis should find."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from harness import NO_DRIVER, Environment, Pushtrace
from puppet import Script


class Judge:
    """Captures a script on the null driver, where invalid calls are harmless, and analyzes the trace."""

    def __init__(self, pushtrace: Pushtrace, driver: Environment) -> None:
        self.pushtrace = pushtrace
        self.driver = driver
        self.trace = Path()
        self.report: Any = None

    def __call__(self, script: Script, *arguments: object) -> list[Any]:
        """Returns the errors and warnings."""
        self.trace = script.capture(self.pushtrace, self.driver)
        done = self.pushtrace("analyze", self.trace, *arguments, "--format", "json", env=NO_DRIVER, ok=(0, 1, 2))
        self.report = json.loads(done.stdout)
        errors = any(finding["severity"] == "error" for finding in self.report["findings"])
        draws, unjudged = self.report["summary"]["draws"], self.report["summary"]["unjudged_draws"]
        assert done.returncode == (1 if errors else 2 if draws and unjudged == draws else 0)
        return [finding for finding in self.report["findings"] if finding["severity"] != "note"]

    def expect(self, script: Script, rule: str | None, *arguments: object, **details: object) -> None:
        """Requires that one finding, with these values, or none at all for a rule of None."""
        findings = self(script, *arguments)
        assert [finding["rule"] for finding in findings] == ([rule] if rule else []), findings
        for finding in findings:
            flat = finding | finding["first"]
            assert {key: flat[key] for key in details} == details

    def shown(self, draw: int) -> dict[str, str]:
        """The bytes that each stage gets at a draw of the latest trace."""
        stages = self.pushtrace.json("show", self.trace, "--draw", draw, env=NO_DRIVER)["stages"]
        return {stage["stage"]: stage["hex"] for stage in stages}

    def totals(self) -> tuple[int, int]:
        return self.report["summary"]["draws"], self.report["summary"]["pushes"]
