"""What the end-to-end tests share: running programs under a time limit, and finding drivers and layers."""

from __future__ import annotations

import json
import os
import signal
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pytest

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PUSHTRACE_BUILD_DIR", SOURCE / "build"))
EXIT_UNSUPPORTED = 77  # a test program's answer to a driver that lacks what it needs

# A driver or a layer is the variables that select it; combine them with |.
Environment = dict[str, str]
Done = subprocess.CompletedProcess[str]

HIDDEN = ("DISPLAY", "WAYLAND_DISPLAY", "VK_DRIVER_FILES", "VK_ICD_FILENAMES", "VK_INSTANCE_LAYERS")


def run(*command: object, env: Environment | None = None, ok: Iterable[int] | None = (0,), timeout: float = 120,
        cwd: Path | None = None, stdin: str = "") -> Done:
    """Runs a command with no display. Fails unless it exits with a code in `ok` (None: any); exit 77 skips."""
    words = [str(word) for word in command]
    environment = {key: value for key, value in os.environ.items() if key not in HIDDEN} | (env or {})
    with subprocess.Popen(words, env=environment, cwd=cwd, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, encoding="utf-8", errors="replace", start_new_session=True) as child:
        try:
            stdout, stderr = child.communicate(stdin, timeout)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
            pytest.fail(f"{' '.join(words)}: still running after {timeout} s")
    if ok is not None and child.returncode not in ok:
        if child.returncode == EXIT_UNSUPPORTED:
            pytest.skip(stderr.strip().partition("\n")[0])
        pytest.fail(f"{' '.join(words)}: exit {child.returncode}\n{stdout[-3000:]}\n{stderr[-3000:]}")
    return subprocess.CompletedProcess(words, child.returncode, stdout, stderr)


def driver(manifest: Path) -> Environment:
    return {"VK_ICD_FILENAMES": str(manifest), "NODEVICE_SELECT": "1"}


NO_DRIVER = driver(Path("/nonexistent.json"))


def find_file(variable: str, what: str, *patterns: str) -> Path:
    """The file that `variable` names, or else the first that matches a pattern. Skips the test if there is none."""
    if variable in os.environ:
        return Path(os.environ[variable])
    for pattern in patterns:
        for path in sorted(Path("/").glob(pattern.lstrip("/"))):
            return path
    pytest.skip(f"{what} was not found; install it, or set {variable}")


class Pushtrace:
    """The built program. Calling it runs it; keyword arguments are those of run()."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.path = path
        self.scratch = scratch
        self.captures = 0

    def __call__(self, *arguments: object, **options: Any) -> Done:
        return run(self.path, *arguments, **options)

    def json(self, *arguments: object, **options: Any) -> Any:
        options.setdefault("ok", (0, 1))
        return json.loads(self(*arguments, "--format", "json", **options).stdout)

    def capture(self, *command: object, env: Environment, full: bool = False, **options: Any) -> Path:
        """Returns a new trace of the command. What it printed is in self.captured."""
        self.captures += 1
        trace = self.scratch / f"capture-{self.captures}.pushtrace"
        self.captured = self("capture", "-o", trace, *(["--full"] if full else []), "--", *command, env=env, **options)
        return trace

    def analyze(self, trace: Path, *arguments: object) -> Any:
        return self.json("analyze", trace, *arguments, env=NO_DRIVER)

    def problems(self, trace: Path, *arguments: object) -> list[Any]:
        """The errors and warnings of an analysis."""
        return [finding for finding in self.analyze(trace, *arguments)["findings"] if finding["severity"] != "note"]
