"""What the tests of the layer and the launcher share."""

from __future__ import annotations

import json
import os
import signal
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from harness import BUILD, HIDDEN, Environment, Pushtrace

HOST = BUILD / "tests" / "bin" / "host"
SPY = {"VK_LAYER_PATH": str(BUILD / "tests" / "spy_layer"), "VK_INSTANCE_LAYERS": "VK_LAYER_PUSHTRACE_spy"}


def without_launcher(trace: Path) -> Environment:
    """The variables of docs/capturing.md."""
    return {"XDG_DATA_DIRS": f"{BUILD}/share/pushtrace:/usr/local/share:/usr/share", "PUSHTRACE_CAPTURE": "1",
            "PUSHTRACE_OUTPUT": str(trace)}


def calls(pushtrace: Pushtrace, trace: Path, name: str) -> list[Any]:
    return [json.loads(line) for line in pushtrace("dump", trace).stdout.splitlines() if f'"call":"{name}"' in line]


def draws(pushtrace: Pushtrace, trace: Path) -> int:
    """Of a trace that must be whole."""
    done = pushtrace("analyze", trace, "--format", "json")
    assert done.stderr == ""
    return int(json.loads(done.stdout)["summary"]["draws"])


def steady_rounds(pushtrace: Pushtrace, trace: Path) -> int:
    """Checks every value that `host steady` pushed, and returns how many rounds both of its threads completed."""
    pushed: dict[str, int] = {}
    for call in calls(pushtrace, trace, "vkCmdPushConstants"):
        count = pushed.get(call["command_buffer"], 0)
        pushed[call["command_buffer"]] = count + 1
        round_number, index = divmod(count, 1500)
        assert bytes.fromhex(call["arguments"]["pValues"]) == struct.pack("<2I", round_number * (index % 4 == 0), index)
    assert len(pushed) == 2
    return min(pushed.values()) // 1500


@contextmanager
def started(*command: object, env: Environment) -> Iterator[subprocess.Popen[str]]:
    """A running command, in a process group that ends with the block."""
    environment = {key: value for key, value in os.environ.items() if key not in HIDDEN} | env
    with subprocess.Popen([str(word) for word in command], env=environment, stdin=subprocess.PIPE, text=True, bufsize=1,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
