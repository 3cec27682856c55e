"""Each way of installing gives a prefix that does the main job away from the checkout."""

import json
import os
import re
import shutil
import tarfile

import pytest

from harness import BUILD, run

pytestmark = pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="sanitized builds are not installed")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Installed in one place, then moved to another."""
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", BUILD, "--prefix", folder / "first place")
    return (folder / "first place").rename(folder / "Zweiter Ort für Programme")


@pytest.fixture
def do_main_job(program, lavapipe, tmp_path):
    def do(prefix):
        arm, tool = shutil.copy(program("robot-arm"), tmp_path), tmp_path / "linked"
        tool.symlink_to(prefix / "bin" / "pushtrace")
        done = run(tool, "capture", "--", arm, "--faults", "--offscreen", "--frames", 2, cwd=tmp_path,
                   env=lavapipe | {"VK_LOADER_DEBUG": "layer"})
        assert str(prefix) in done.stderr and str(BUILD / "lib") not in done.stderr
        run(tool, "analyze", "robot-arm.pushtrace", "-o", "r.json", "-o", "r.html", cwd=tmp_path, ok=(1,))
        rules = {finding["rule"] for finding in json.loads((tmp_path / "r.json").read_text())["findings"]}
        assert {"size-limit", "stale-layout", "overlap-clobber"} <= rules
        probe = run(tool, "replay", "robot-arm.pushtrace", "--format", "json", cwd=tmp_path, env=lavapipe, ok=(0, 1))
        assert json.loads(probe.stdout)["compared_bytes"] > 0

    return do


def package(generator, folder, pattern):
    run("cpack", "-G", generator, "-B", folder, cwd=BUILD)
    [made] = folder.glob(pattern)
    return made


def test_a_moved_prefix(prefix, do_main_job):
    do_main_job(prefix)
    assert not [path for path in prefix.rglob("*") if path.is_file() and bytes(BUILD / "lib") in path.read_bytes()]


def test_the_archive(tmp_path, do_main_job):
    with tarfile.open(package("TGZ", tmp_path / "made", "*.tar.gz")) as archive:
        archive.extractall(tmp_path / "unpacked")
    do_main_job(*(tmp_path / "unpacked").iterdir())


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="this system does not use dpkg")
def test_the_debian_package(tmp_path, do_main_job):
    deb, root = package("DEB", tmp_path / "made", "*.deb"), tmp_path / "root"
    depends = run("dpkg-deb", "--field", deb, "Depends").stdout
    assert "libvulkan1" in depends and "libprotobuf" in depends
    run("dpkg-checkbuilddeps", "-d", depends.strip(), "/dev/null")
    (root / "var/lib/dpkg/updates").mkdir(parents=True)
    run("dpkg", "--root", root, "--log", root / "log", "--force-depends,not-root,bad-path", "--unpack", deb)
    do_main_job(root / "usr")


def test_the_installed_schema_compiles(prefix, tmp_path):
    run("protoc", "-I", prefix / "share/pushtrace/proto", f"--python_out={tmp_path}", "trace.proto")
    assert (tmp_path / "trace_pb2.py").exists()


def test_the_man_page_has_every_option(prefix, pushtrace):
    page = run("man", "--warnings", "-l", prefix / "share/man/man1/pushtrace.1", env={"MANWIDTH": "100"})
    assert page.stderr == ""
    for command in ("check", "replay", "show"):
        for option in re.findall(r"^  (?:-., )?(--[a-z-]+)", pushtrace(command, "--help").stdout, re.M):
            assert option in page.stdout


COMPLETIONS = [("pushtrace ana", ["analyze"]), ("pushtrace replay --scr", ["--screenshots"]),
               ("pushtrace check --fail-on w", ["warning"]), ("pushtrace analyze ga", ["game.pushtrace"])]


@pytest.mark.parametrize("line, offers", COMPLETIONS)
def test_bash_completes(prefix, tmp_path, line, offers):
    (tmp_path / "game.pushtrace").touch()
    script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _pushtrace; echo "${COMPREPLY[@]}"'
    completion = prefix / "share/bash-completion/completions/pushtrace"
    assert run("bash", "-c", script, completion, *line.split(), cwd=tmp_path).stdout.split() == offers


@pytest.mark.skipif(not shutil.which("fish"), reason="fish was not found")
@pytest.mark.parametrize("line, offers", COMPLETIONS)
def test_fish_completes(prefix, tmp_path, line, offers):
    (tmp_path / "game.pushtrace").touch()
    done = run("fish", "--no-config", "-c", "source $argv[1]; complete --do-complete $argv[2]",
               prefix / "share/fish/vendor_completions.d/pushtrace.fish", line, cwd=tmp_path,
               env={"HOME": str(tmp_path)})
    assert [offer.split("\t")[0] for offer in done.stdout.splitlines()] == offers


@pytest.mark.skipif(not shutil.which("zsh"), reason="zsh was not found")
@pytest.mark.parametrize("line, offers", COMPLETIONS)
def test_zsh_completes(prefix, tmp_path, line, offers):
    """Only an interactive zsh completes, so this types the line and a tab into one, and has it echo the result."""
    (tmp_path / "game.pushtrace").touch()
    script = r"""zmodload zsh/zpty; zpty shell zsh -f
        zpty -w shell 'fpath=($FUNCTIONS $fpath); autoload compinit; compinit -u -D; pushtrace() { echo got $@ >got; }'
        zpty -w shell "$1"$'\t'; zpty -w shell exit; zpty -r shell >/dev/null; cat got"""
    environment = {"FUNCTIONS": str(prefix / "share/zsh/site-functions"), "TERM": "xterm"}
    assert run("zsh", "-fc", script, "zsh", line, cwd=tmp_path, env=environment).stdout.split()[-1:] == offers
