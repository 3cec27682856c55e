"""A program that a test steers while pushtrace watches it."""

from __future__ import annotations

import select
import subprocess
import time
from collections.abc import Callable
from os import read

import pytest

from puppet import PUPPET, Script

STEERED = [PUPPET, "/dev/stdin"]
PATIENCE = 60  # seconds; no test asserts a speed


class Steering:
    """Hands a running `STEERED` the lines that a script has gained, and reads the process's standard error."""

    def __init__(self, process: subprocess.Popen[str], script: Script | None = None) -> None:
        self.process, self.script = process, script
        self.sent = 0
        self.log = ""

    def send(self) -> None:
        for line in self.script.lines[self.sent:]:
            self.process.stdin.write(line.replace("{slots}", "64") + "\n")
        self.process.stdin.flush()
        self.sent = len(self.script.lines)

    def expect(self, text: str) -> None:
        while text not in self.log:
            ready = select.select([self.process.stderr], [], [], PATIENCE)[0]
            more = read(self.process.stderr.fileno(), 65536).decode() if ready else ""
            if not more:
                pytest.fail(f"no {text!r} in:\n{self.log}")
            self.log += more

    def finish(self) -> str:
        """Ends the script, and returns standard output."""
        output, rest = self.process.communicate(timeout=PATIENCE)
        self.log += rest
        return output


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
