"""32-bit programs, with and without the 32-bit layer."""

import shutil
from pathlib import Path

import pytest

from harness import BUILD, NO_DRIVER, driver, run

PROGRAM = BUILD / "tests" / "bin" / "program32"


@pytest.fixture
def command():
    """The program, under an emulator if the kernel runs no 32-bit code."""
    if not PROGRAM.exists():
        pytest.skip("this build has no 32-bit layer")
    try:
        run(PROGRAM, env=NO_DRIVER, ok=None)
        return [PROGRAM]
    except OSError:
        if not shutil.which("qemu-i386"):
            pytest.skip("this kernel runs no 32-bit programs, and qemu-i386 was not found")
        return ["qemu-i386", PROGRAM]


@pytest.mark.parametrize("full", [False, True], ids=["light", "full"])
def test_the_same_command_captures_a_32_bit_program(pushtrace, command, lavapipe, full):
    own = Path(lavapipe["VK_ICD_FILENAMES"]).with_name("lvp_icd.i686.json")  # older Mesa has one for each architecture
    trace = pushtrace.capture(*command, env=driver(own) if own.exists() else lavapipe, full=full)
    assert [(each["rule"], each["bytes"]) for each in pushtrace.problems(trace)] == [("push-outside-range", [[8, 12]])]
    assert pushtrace.analyze(trace)["summary"]["pushes"] == 1


def test_without_the_layer_an_empty_capture_names_the_cause(command, tmp_path):
    for folder in ("bin", "lib", "share"):
        shutil.copytree(BUILD / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*32.*"))
    done = run(tmp_path / "bin" / "pushtrace", "check", "--", *command, env=NO_DRIVER, ok=(2,))
    assert "32-bit" in done.stderr and "install a multilib compiler" in done.stderr
