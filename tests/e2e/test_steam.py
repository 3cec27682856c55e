"""What Steam and Proton need of the launcher, on stand-ins for the overlay, the container and vkd3d-proton."""

import json
import shutil

import pytest

from harness import BUILD, run
from layer_support import HOST, calls

IGNORE_CACHE = "pipeline_library_ignore_spirv"
OVERLAY_SWITCH = "DISABLE_VK_LAYER_VALVE_steam_overlay_1"


@pytest.fixture
def overlay(null_driver, tmp_path):
    """The spy layer, under the name and in the place of Steam's overlay."""
    folder = tmp_path / "share" / "vulkan" / "implicit_layer.d"
    folder.mkdir(parents=True)
    library = shutil.copy(BUILD / "tests" / "spy_layer" / "libspy_layer.so", tmp_path / "steamoverlayvulkanlayer.so")
    manifest = json.loads((BUILD / "tests" / "spy_layer" / "spy.json").read_text())
    manifest["layer"] |= {"library_path": str(library), "disable_environment": {OVERLAY_SWITCH: "1"}}
    (folder / "overlay.json").write_text(json.dumps(manifest))
    return null_driver | {"XDG_DATA_HOME": str(tmp_path / "share")}


def seen_by_the_program(pushtrace, name, env):
    return pushtrace("capture", "--", "printenv", name, env=env, ok=[2], cwd=pushtrace.scratch).stdout.strip()


def test_the_layer_is_nearer_to_the_game_than_the_overlay(pushtrace, overlay):
    assert "steamoverlay" in run(HOST, "look-up", 0, env=overlay, stdin="vkCmdPushConstants").stdout
    pushtrace.capture(HOST, "look-up", 0, env=overlay, stdin="vkCmdPushConstants")
    assert "libVkLayer_pushtrace" in pushtrace.captured.stdout
    assert "overlay" not in pushtrace.captured.stderr.replace(str(pushtrace.scratch), "")


def test_an_overlay_that_gets_in_front_is_named_once(pushtrace, overlay):
    reordered = ("env", "-u", "XDG_CONFIG_DIRS", "-u", "VK_ADD_IMPLICIT_LAYER_PATH")
    pushtrace.capture(*reordered, HOST, "instances", 3, env=overlay)
    assert pushtrace.captured.stderr.count(OVERLAY_SWITCH) == 1
    pushtrace.capture(*reordered, HOST, "instances", 3, env=overlay | {OVERLAY_SWITCH: "1"})
    assert OVERLAY_SWITCH not in pushtrace.captured.stderr


def test_the_container_is_told_of_the_output_folder(pushtrace, tmp_path):
    name = "PRESSURE_VESSEL_FILESYSTEMS_RW"
    assert seen_by_the_program(pushtrace, name, {name: "/mods"}) == f"{tmp_path}:/mods"


@pytest.mark.parametrize("steam, cause", [({}, "sandbox"), ({"STEAM_COMPAT_TOOL_PATHS": "/proton"}, "container")])
def test_a_folder_that_the_game_cannot_see_is_named(pushtrace, null_driver, tmp_path, steam, cause):
    folder = tmp_path / "traces"
    folder.mkdir()
    hiding = ("sh", "-c", 'mv "$1" "$1.away"; "$0" rounds 1; mv "$1.away" "$1"', HOST, folder)
    done = pushtrace("capture", "-o", folder / "game.pushtrace", "--", *hiding, env=null_driver | steam, ok=[2])
    from_layer, from_launcher = done.stderr.splitlines()
    assert done.stdout == "done\n"
    assert f"a sandbox hides {folder}" in from_layer
    assert cause in from_launcher.replace(str(folder), "") and str(folder) in from_launcher


@pytest.mark.parametrize("own, expected", [
    ("", IGNORE_CACHE), ("dxr", IGNORE_CACHE + ",dxr"), ("pipeline_library_app_cache", "pipeline_library_app_cache")])
def test_vkd3d_proton_is_asked_for_its_shaders_unless_the_user_chose(pushtrace, null_driver, own, expected):
    assert seen_by_the_program(pushtrace, "VKD3D_CONFIG", {"VKD3D_CONFIG": own}) == expected
    pushtrace.capture(HOST, "vkd3d", 0, env=null_driver | {"VKD3D_CONFIG": own})
    assert (IGNORE_CACHE in pushtrace.captured.stderr) == (expected != own)


def test_other_engines_hear_nothing_of_that(pushtrace, null_driver):
    pushtrace.capture(HOST, "rounds", 1, env=null_driver)
    assert "VKD3D" not in pushtrace.captured.stderr


@pytest.mark.parametrize("by_code, query", [
    (0, "vkGetShaderModuleIdentifierEXT"), (1, "vkGetShaderModuleCreateInfoIdentifierEXT")])
def test_a_trace_ties_an_identifier_to_its_code(pushtrace, null_driver, by_code, query):
    trace = pushtrace.capture(HOST, "identifier", by_code, env=null_driver)
    [asked] = (call["arguments"] for call in calls(pushtrace, trace, query))
    assert asked["pIdentifier"]["identifier"] == "01"
    if by_code:
        assert asked["pCreateInfo"]["pCode"][0] == 0x07230203
    else:
        assert asked["shaderModule"] == calls(pushtrace, trace, "vkCreateShaderModule")[0]["arguments"]["pShaderModule"]
    assert '"pIdentifier": "01"' in json.dumps(calls(pushtrace, trace, "vkCreateComputePipelines"))
