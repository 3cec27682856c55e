"""Runs a program alone, under pushtrace or under a peer, and measures it."""

from __future__ import annotations

import json
import os
import resource
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

BUILD = Path(__file__).resolve().parents[1] / "build"
PUSHTRACE = BUILD / "bin" / "pushtrace"
NULL_DRIVER = Path(os.environ.get("PUSHTRACE_TEST_NULL_DRIVER", "/usr/lib/chromium/libVkICD_mock_icd.so"))
SPY = {"VK_ADD_LAYER_PATH": str(BUILD / "tests" / "spy_layer"), "VK_INSTANCE_LAYERS": "VK_LAYER_PUSHTRACE_spy"}


@dataclass
class Run:
    output: str
    seconds: float
    cpu_seconds: float  # of all its threads and processes
    peak_memory: int  # bytes, of the largest process
    peak_disk: int  # bytes in the scratch folder, sampled
    size: int  # of the largest file that it left


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def folder_bytes(folder: Path) -> int:
    total = 0
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


class Bench:
    """`scratch` holds the latest capture of each tool."""

    def __init__(self, scratch: Path) -> None:
        for needed in ("gfxrecon-info", "time"):
            if not shutil.which(needed):
                raise SystemExit(f"{needed} is missing; install the packages gfxreconstruct and time")
        if not NULL_DRIVER.exists():
            raise SystemExit(f"{NULL_DRIVER} is missing; install chromium, or set PUSHTRACE_TEST_NULL_DRIVER")
        self.scratch = scratch
        self.trace = scratch / "ours" / "capture.pushtrace"
        self.peer_trace = scratch / "peer" / "capture.gfxr"
        manifest = scratch / "null.json"
        icd = {"library_path": str(NULL_DRIVER), "api_version": "1.3.0"}
        manifest.write_text(json.dumps({"file_format_version": "1.0.1", "ICD": icd}))
        self.null_driver = {"VK_ICD_FILENAMES": str(manifest)}

    def run(self, command: Sequence[object], env: dict[str, str], folder: Path | None = None) -> Run:
        """Empties `folder` first, and runs there."""
        folder = folder or self.scratch / "other"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        samples, finished = [0], threading.Event()

        def sample(watched: Path) -> None:
            while not finished.wait(0.05):
                samples.append(folder_bytes(watched))

        sampler = threading.Thread(target=sample, args=[folder])
        sampler.start()
        with tempfile.NamedTemporaryFile("r") as memory:
            words = ["time", "-f", "%M", "-o", memory.name, *map(str, command)]
            start, cpu_before = time.perf_counter(), cpu_of_children()
            done = subprocess.run(words, env=os.environ | env, cwd=folder, capture_output=True, text=True,
                                  errors="replace")
            seconds, cpu = time.perf_counter() - start, cpu_of_children() - cpu_before
            finished.set()
            sampler.join()
            if done.returncode != 0:
                raise SystemExit(f"{' '.join(words[5:])} failed:\n{done.stderr[-2000:]}")
            size = max((path.stat().st_size for path in folder.iterdir()), default=0)
            return Run(done.stdout, seconds, cpu, int(memory.read()) * 1024, max(*samples, size), size)

    def ours(self, command: Sequence[object], env: dict[str, str], full: bool = False) -> Run:
        capture = [PUSHTRACE, "capture", *(["--full"] if full else []), "-o", self.trace, "--"]
        return self.run([*capture, *command], env, self.trace.parent)

    def peer(self, command: Sequence[object], env: dict[str, str], compression: str = "NONE") -> Run:
        layers = ["VK_LAYER_LUNARG_gfxreconstruct", *filter(None, [env.get("VK_INSTANCE_LAYERS")])]
        settings = {"VK_INSTANCE_LAYERS": ":".join(layers), "GFXRECON_CAPTURE_FILE": str(self.peer_trace),
                    "GFXRECON_CAPTURE_FILE_TIMESTAMP": "false", "GFXRECON_CAPTURE_COMPRESSION_TYPE": compression,
                    "GFXRECON_LOG_LEVEL": "error"}
        return self.run(command, env | settings, self.peer_trace.parent)
