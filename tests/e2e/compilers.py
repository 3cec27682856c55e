"""Builds the programs in tests/programs/origins the way a user would, with each compiler that is installed."""

from __future__ import annotations

import os
import re
import shutil
from pathlib import Path

import pytest

from harness import BUILD, SOURCE, run

PROGRAMS = SOURCE / "tests" / "programs" / "origins"


class Workshop:
    """A folder with the rig's library. Programs run in it, and keep their compiled shaders there."""

    def __init__(self, folder: Path) -> None:
        if os.environ.get("PUSHTRACE_SANITIZE"):
            pytest.skip("a sanitized layer cannot be loaded into these programs")
        self.folder = folder
        self.built = 0
        registry = Path((BUILD / "generated" / "proto" / "registry.txt").read_text())
        headers = next(up / "include" for up in registry.parents if (up / "include" / "vulkan").is_dir())
        self.includes = [f"-I{PROGRAMS}", f"-I{headers}"]
        self.links = [f"-L{folder}", "-lrig", "-l:libvulkan.so.1", f"-Wl,-rpath,{folder}"]
        run("cc", "-g", "-shared", "-fPIC", *self.includes, PROGRAMS / "rig.c", "-o", folder / "librig.so",
            "-l:libvulkan.so.1")

    def build(self, command: str, source: Path) -> Path:
        """`command` is a compiler and its flags."""
        compiler, *flags = command.split()
        if not shutil.which(compiler):
            pytest.skip(f"{compiler} was not found; install it")
        self.built += 1
        program = self.folder / f"{source.stem}-{self.built}"
        if compiler == "rustc":
            flags += ["-Awarnings", f"-Clink-args={' '.join(self.links)}"]
        else:
            flags += [*self.includes, *self.links, *(["-std=c++20"] if source.suffix == ".cpp" else [])]
        run(compiler, source, *flags, "-o", program, cwd=self.folder, timeout=300)
        return program


def marked_lines(source: Path, word: str) -> dict[int, str]:
    """For each line that ends in a comment with this word and one more, that other word."""
    lines = enumerate(source.read_text().splitlines(), 1)
    return {number: found[1] for number, line in lines if (found := re.search(rf"; +// {word} (\S+)$", line))}
