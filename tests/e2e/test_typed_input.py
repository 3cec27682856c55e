"""Options and traces as people type and send them, and the small things that make a report readable."""

import gzip
import lzma
import re
import tarfile
import zipfile

import pytest

import samples
from glsl import C, Stage
from harness import BUILD, SOURCE, Pushtrace, run
from layer_support import HOST
from puppet import Script

GOLDEN = SOURCE / "tests" / "golden" / "1-light.pushtrace"


@pytest.fixture(scope="module")
def trace(null_driver, tmp_path_factory):
    """It has origins, which come last."""
    pushtrace = Pushtrace(BUILD / "bin" / "pushtrace", tmp_path_factory.mktemp("trace"))
    return samples.faulty().capture(pushtrace, null_driver)


def piped(pushtrace, file, *arguments, **options):
    return run("sh", "-c", 'cat "$0" | "$@"', file, pushtrace.path, *arguments, **options)


@pytest.mark.parametrize("typed, meant", [
    ("analyze --format JSON --disable Stale_Layout,UndefinedRead --fail-on WARNINGS --frames 1..5",
     "analyze --format json --disable stale-layout,undefined-read --fail-on warning --frames 1-5"),
    ("analyze --frames 2..=3,7–8,10..", "analyze --frames 2-3,7-8,10-"),
    ("show --draw 1..1 --format Json", "show --draw 1-1 --format json")])
def test_spellings_mean_the_obvious(pushtrace, typed, meant):
    first, second = (pushtrace(*words.split(), GOLDEN, ok=(0, 1)) for words in (typed, meant))
    assert (first.returncode, first.stdout) == (second.returncode, second.stdout)


@pytest.mark.parametrize("words, meant", [
    ("analyze a --disable ded-push", "dead-push"), ("analyze a --disable clobber", "overlap-clobber"),
    ("analyse a", "analyze"), ("analyze a --fail_on=never", "--fail-on")])
def test_a_mistyped_name_gets_its_nearest(pushtrace, words, meant):
    assert pushtrace(*words.split(), ok=(2,)).stderr.endswith(f"did you mean {meant}?\n")


def test_every_reader_takes_a_gzipped_trace_from_standard_input(pushtrace, trace, swiftshader, tmp_path):
    packed = tmp_path / "a.gz"
    packed.write_bytes(gzip.compress(trace.read_bytes()))
    options = {"env": swiftshader | {"TMPDIR": str(tmp_path)}, "ok": (0, 1), "cwd": tmp_path}
    for command in (["analyze"], ["show", "--draw", 1], ["dump"], ["replay"], ["info"]):
        plain = pushtrace(*command, trace, **options).stdout.replace(str(trace), "standard input")
        assert piped(pushtrace, packed, *command, "-", **options).stdout == plain
    piped(pushtrace, trace, "trim", "-", "--frames", 0, "-o", "b.pushtrace", **options)
    assert pushtrace.analyze(tmp_path / "b.pushtrace") == pushtrace.analyze(packed) == pushtrace.analyze(trace)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.gz", "b.pushtrace"]


def test_a_zip_is_read_if_it_is_clear_which_trace_is_meant(pushtrace, trace, tmp_path):
    archive = tmp_path / "bug.zip"
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("bug/notes.txt", "it flickers")
        file.writestr("__MACOSX/bug/._a.pushtrace", "")
        file.write(trace, "bug/a.pushtrace")
    assert pushtrace.analyze(archive) == pushtrace.analyze(trace)
    with zipfile.ZipFile(archive, "a") as file:
        file.write(trace, "b.pushtrace")
    assert "`bug/a.pushtrace` and `b.pushtrace`" in pushtrace("analyze", archive, ok=(2,)).stderr


def test_what_cannot_be_unpacked_is_named(pushtrace, trace, tmp_path):
    data = trace.read_bytes()
    with tarfile.open(tmp_path / "tar", "w:gz") as file:
        file.add(trace)
    for name, content, cause in (("xz", lzma.compress(data), "xz -dc"), ("tar", None, "packed with tar"),
                                 ("zip", b"PK\3\4 cut", "zip archive that is damaged"),
                                 ("gz", gzip.compress(data)[:-8] + bytes(8), "damaged gzip"),
                                 ("text", gzip.compress(b"words"), "text is not a pushtrace trace")):
        if content:
            (tmp_path / name).write_bytes(content)
        assert cause in pushtrace("analyze", name, cwd=tmp_path, ok=(2,)).stderr
    assert "standard input is not a" in run("sh", "-c", 'yes | "$0" info -', pushtrace.path, ok=(2,)).stderr
    assert "standard input is empty" in pushtrace("info", "-", ok=(2,)).stderr


def test_a_frame_with_no_present_is_counted(pushtrace, trace):
    assert "\n1 frame (not presented), 3 draws" in pushtrace("analyze", trace, ok=(1,)).stdout
    assert "1 frame (not presented)" in pushtrace("info", trace).stdout
    assert "\n12 frames, 36 draws" in pushtrace("analyze", GOLDEN, ok=(1,)).stdout


def test_show_gives_each_push_a_row(pushtrace, trace):
    rows = re.findall(r"^    (\D\S*(?: \S+)*)  +([#.+]+)$", pushtrace("show", trace, "--draw", 1).stdout, re.M)
    assert rows == [("push 0 wrote", "#.."), ("push 1 wrote", ".#."), ("undefined", "..#"), ("shader reads", "##.")]


def test_an_unnamed_pipeline_is_told_by_its_shaders_and_its_creation(pushtrace, null_driver):
    script = Script()
    shader = script.reader(C, 0)
    script.say("name", object=shader, text=b"blur.comp")
    script.submit(script.primary().bind(script.pipeline(script.layout((C, 0, 4)), shader)).dispatch())
    trace = script.capture(pushtrace, null_driver)
    for command in (["analyze"], ["show", "--draw", 0]):
        assert "\n  pipeline 0: blur.comp, created at puppet+0x" in pushtrace(*command, trace, ok=(0, 1)).stdout


def test_a_wide_stage_mask_makes_no_wide_label(pushtrace, null_driver):
    script = Script()
    for stages in (0x3FFF, 0x3FFF & ~Stage.FRAGMENT & ~Stage.RAYGEN):
        script.layout((stages, 0, 136))
    text = pushtrace("analyze", script.capture(pushtrace, null_driver), ok=(1,)).stdout
    labels = re.findall(r"^    (\S+(?: more)? range)  +#", text, re.M)
    assert len(labels) == 2 and max(map(len, labels)) <= 40 and "all_graphics|compute|task|mesh|all_ray_tracing" in text


def test_no_line_runs_into_the_log(pushtrace, null_driver, tmp_path):
    for command in ("check", "capture"):
        run("sh", "-c", '"$@" > log 2>&1', "sh", pushtrace.path, command, "--", "sh", "-c",
            '"$0" rounds 1; printf unfinished', HOST, env=null_driver, cwd=tmp_path)
        assert re.search(r"unfinished\n.", (tmp_path / "log").read_text())

    whole = pushtrace.capture(HOST, "noise", 40, env=null_driver).read_bytes()
    (tmp_path / "bad").write_bytes(whole + bytes(100))  # damage behind every batch, however many there are
    line = '"$0" show bad --draw 0,99999999 --format json 2>&1'
    assert "}\npushtrace: error: " in run("sh", "-c", line, pushtrace.path, cwd=tmp_path, ok=(2,)).stdout
