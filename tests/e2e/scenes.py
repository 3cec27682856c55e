"""Full captures of the scenes in tests/programs/zoo, and the pictures that they and replays leave."""

from __future__ import annotations

import os
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path

from harness import BUILD, Environment, Pushtrace, run

ZOO = BUILD / "tests" / "bin" / "zoo"
# One scene counts on an allocation that fails, which AddressSanitizer would rather abort on.
MAY_FAIL = {"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":allocator_may_return_null=1"}

Picture = tuple[int, int, bytes]  # width, height, RGB
Frames = dict[int, Picture]


def read_ppm(path: Path) -> Picture:
    _, size, _, rgb = path.read_bytes().split(b"\n", 3)
    width, height = map(int, size.split())
    return width, height, rgb


def read_png(path: Path) -> Picture:
    """Reads what replay writes, 8-bit RGB without filters, with no code in common with it."""
    data = path.read_bytes()
    width, height, depth, color_type = struct.unpack_from(">IIBB", data, 16)
    compressed, at = b"", 8
    while at < len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IDAT":
            compressed += data[at + 8:at + 8 + size]
        at += size + 12
    rows = bytearray(zlib.decompress(compressed))
    filters = slice(None, None, 1 + 3 * width)
    assert (depth, color_type) == (8, 2) and not any(rows[filters])
    del rows[filters]
    return width, height, bytes(rows)


def read_frames(folder: Path) -> Frames:
    return {int(path.stem.removeprefix("frame-")): read_png(path) if path.suffix == ".png" else read_ppm(path)
            for path in folder.glob("frame-*")}


def differing_frames(first: Frames, second: Frames) -> list[int]:
    """A frame that only one side has differs."""
    return sorted(number for number in first | second if first.get(number) != second.get(number))


def replay_frames(pushtrace: Pushtrace, trace: Path, env: Environment, *options: object) -> Frames:
    folder = pushtrace.scratch / f"replay-{len(list(pushtrace.scratch.glob('replay-*')))}"
    pushtrace("replay", trace, "--screenshots", folder, *options, env=env)
    return read_frames(folder)


@dataclass
class Capture:
    trace: Path
    folder: Path  # what the live program saved
    frames: Frames


class Zoo:
    """Captures each scene once for each driver."""

    def __init__(self, display: Environment, scratch: Path) -> None:
        self.display = display
        self.pushtrace = Pushtrace(BUILD / "bin" / "pushtrace", scratch)
        self.captures: dict[str, Capture] = {}

    @staticmethod
    def scenes() -> list[str]:
        return run(ZOO).stdout.split()

    def capture(self, scene: str, env: Environment) -> Capture:
        key = f"{scene} {env}"
        if key not in self.captures:
            folder = self.pushtrace.scratch / f"{scene}-{len(self.captures)}"
            trace = self.pushtrace.capture(ZOO, scene, folder, env=env | self.display | MAY_FAIL, full=True)
            frames = read_frames(folder)
            assert len(set(frames.values())) == len(frames), "each frame of a scene must differ from the others"
            self.captures[key] = Capture(trace, folder, frames)
        return self.captures[key]
