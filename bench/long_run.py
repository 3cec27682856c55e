#!/usr/bin/env python3
"""Captures a long run of the city stream with `capture --last`, and prints its disk and memory use over time.

Build it first with `cmake --build build --target bench`. The stream is not paced, so it packs more frames into the kept
seconds than a game does, and gives the launcher less time to keep up.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from markdown_table import heading, row
from measure import BUILD, NULL_DRIVER, folder_bytes

FRAMES_PER_MINUTE = 60 * 60
PARTS = 10


def resident_bytes(process: int) -> int:
    with suppress(OSError):
        if found := re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process}/status").read_text()):
            return int(found[1]) * 1024
    return 0


def sample(launcher: int, folder: Path) -> tuple[int, int, int]:
    """Disk, then the memory of the launcher and of the program."""
    children = Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split()
    return folder_bytes(folder), resident_bytes(launcher), sum(resident_bytes(int(child)) for child in children)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="of play, at 60 frames a second")
    parser.add_argument("--last", default="5", help="as for `pushtrace capture`")
    parser.add_argument("--objects", type=int, default=16_000)
    parser.add_argument("--build", type=Path, default=BUILD)
    options = parser.parse_args()
    frames, pushtrace = round(options.minutes * FRAMES_PER_MINUTE), options.build / "bin" / "pushtrace"

    with tempfile.TemporaryDirectory() as scratch:
        manifest, trace = Path(scratch, "null.json"), Path(scratch, "capture", "city.pushtrace")
        icd = {"library_path": str(NULL_DRIVER), "api_version": "1.3.0"}
        manifest.write_text(json.dumps({"file_format_version": "1.0.1", "ICD": icd}))
        trace.parent.mkdir()
        command = [pushtrace, "capture", "--last", options.last, "-o", trace, "--",
                   options.build / "bench" / "stream", "city", frames, options.objects, 1]
        samples, start = [], time.monotonic()
        with subprocess.Popen(list(map(str, command)), env=os.environ | {"VK_ICD_FILENAMES": str(manifest)},
                              stdout=subprocess.PIPE, text=True) as launcher:
            while launcher.poll() is None:
                samples.append(sample(launcher.pid, trace.parent))
                time.sleep(0.2)
            output = launcher.communicate()[0]
        if launcher.returncode != 0 or len(samples) < PARTS:
            raise SystemExit("the capture failed, or was too short to sample; see above, or raise --minutes")
        seconds = time.monotonic() - start
        info = json.loads(subprocess.check_output([str(pushtrace), "info", str(trace), "--format", "json"]))

    drawn, kept = int(output.split()[0]), info["summary"]["draws"]
    if info["left_out"]["draws"] + kept != drawn:
        raise SystemExit(f"the stream drew {drawn} times, but the trace numbers {info['left_out']['draws'] + kept}")
    heading("Part of the run", "Peak disk", "Launcher's memory", "Program's memory")
    for part in range(PARTS):
        share = samples[len(samples) * part // PARTS:len(samples) * (part + 1) // PARTS]
        row(f"{part + 1} of {PARTS}", *(f"{max(column) / 1e6:.0f} MB" for column in zip(*share)))
    print(f"\n{frames:,} frames and {drawn:,} draws in {seconds:.0f} s; "
          f"the trace keeps the last {kept:,} in {info['bytes'] / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
