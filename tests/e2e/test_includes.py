"""The lint for the direction of includes passes this tree, and fails one that breaks the layering."""

import subprocess

import pytest

from harness import SOURCE


def lint(checkout):
    return subprocess.run([SOURCE / "scripts/check-includes", checkout], capture_output=True, text=True, timeout=60)


def tree_with(folder, path, include):
    for name, text in (("capture/hooks.h", ""), (path, f"#include <vector>\n#include {include}\n")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_this_tree_passes():
    done = lint(SOURCE)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("path, include", [
    ("common/spirv/module.cpp", '"proto/calls.h"'),
    ("capture/layer/entry.cpp", '"analyze/analyzer.h"'),
    ("analyze/rules/a.h", "<replay/pixel_replay.h>"),
    ("analyze/rules/a.h", '"../../capture/hooks.h"'),
    ("cli/main.cpp", '"tests/support/gpu.h"'),
    ("replay/engine/objects.h", '"replay/portability/plan.h"'),
    ("replay/portability/plan.h", '"replay/calls/calls.h"'),
    ("replay/calls/images.cpp", '"replay/passes.h"'),
    ("replay/probe/runner.cpp", '"replay/engine/objects.h"'),
])
def test_an_include_against_the_direction_is_named(tmp_path, path, include):
    done = lint(tree_with(tmp_path, path, include))
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert line.startswith(f"{path}:2: ") and include[1:-1] in line


def test_an_include_with_the_direction_passes(tmp_path):
    assert lint(tree_with(tmp_path, "replay/calls/images.cpp", '"replay/engine/objects.h"')).returncode == 0


def test_a_folder_without_sources_is_no_success(tmp_path):
    assert lint(tmp_path).returncode == 2
