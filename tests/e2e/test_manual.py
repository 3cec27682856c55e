"""The manual is true: its commands run, its finding is real and its links lead somewhere."""

import os
import re
import shlex
import shutil

import pytest

from harness import BUILD, SOURCE, run

pytestmark = pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="a user's build has no sanitizer")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (SOURCE / page).read_text(), re.M | re.S)


def write_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def follow(text, folder, env):
    """Types the commands into one shell. pushtrace may exit with 1, since the game has faults; no other may fail."""
    lenient = 'pushtrace() { command pushtrace "$@" || [ $? = 1 ]; }\n'
    return run("bash", "-ec", lenient + text, cwd=folder, env=env, timeout=1100)


def test_the_readme_leads_from_a_git_url_to_an_opened_report(program, lavapipe, display, tmp_path):
    origin, clone, home, tools = (tmp_path / name for name in ("origin", "clone", "new user", "tools"))
    shutil.copytree(SOURCE, origin, ignore=lambda folder, _: ["build", ".git"] if folder == str(SOURCE) else [])
    git = ["git", "-C", origin, "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "--all"], ["commit", "--message", "A copy of the working tree"]):
        run(*git, *step)
    run("git", "clone", origin.as_uri(), clone)

    home.mkdir()
    tools.mkdir()
    write_script(clone / "game", f"exec {shlex.quote(str(program('robot-arm')))} --faults --frames 3")
    write_script(tools / "xdg-open", 'cp "$1" "$HOME/opened"')
    user = {"HOME": str(home), "PATH": f"{tools}:{os.environ['PATH']}", "CCACHE_BASEDIR": str(clone)}
    if shutil.which("ccache"):  # the objects of the build under test spare this one minutes
        user["CCACHE_DIR"] = run("ccache", "--get-config", "cache_dir").stdout.strip()
    done = follow("".join(blocks("README.md", "sh")), clone, lavapipe | display | user)

    assert '"rule":"stale-layout"' in (home / "opened").read_text()
    assert (home / ".local/bin/pushtrace").exists() and (clone / "shots/frame-000002.png").exists()
    column = re.compile(r"(?<=\d):\d+ in ")  # compilers differ in it
    assert column.sub(" in ", blocks("README.md", "text")[0]) in column.sub(" in ", done.stdout)
    for made in re.search(r"^Report: (.*)\nFrame: +(.*)$", done.stdout, re.M).groups():
        assert os.path.getsize(made) > 0
    shutil.rmtree(clone)


@pytest.fixture
def game(program, lavapipe, display, tmp_path):
    """Puts ./game into the test's folder, and returns the environment to run it in."""
    write_script(tmp_path / "game", f"exec {shlex.quote(str(program('robot-arm')))} --faults --frames 3")
    return lavapipe | display | {"PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"}


def test_the_commands_of_the_ci_page(game, tmp_path):
    follow("".join(blocks("docs/ci.md", "sh")), tmp_path, game)
    for made in ("push.sarif", "push.html", "known.json", "expected/frame-000002.png"):
        assert (tmp_path / made).exists()


def test_the_commands_of_the_trimming_page_with_the_example_project(pushtrace, game, tmp_path):
    (tmp_path / "pushtrace.toml").write_text(blocks("docs/project.md", "toml")[0])
    assert "using pushtrace.toml" in follow("".join(blocks("docs/trimming.md", "sh")), tmp_path, game).stderr
    assert pushtrace.analyze(tmp_path / "some.pushtrace")["summary"]["draws"] == 6
    assert [each["rule"] for each in pushtrace.problems(tmp_path / "bug.pushtrace")] == ["size-limit"]


def test_capturing_through_variables_alone(pushtrace, game, tmp_path):
    [recipe] = (block for block in blocks("docs/capturing.md", "sh") if "PUSHTRACE_CAPTURE" in block)
    follow(recipe, tmp_path, game | {"PREFIX": str(BUILD), "HOME": str(tmp_path)})
    assert pushtrace.analyze(tmp_path / "game.pushtrace")["summary"]["frames"] == 3


@pytest.mark.parametrize("page", [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in (SOURCE / "README.md").read_text()
