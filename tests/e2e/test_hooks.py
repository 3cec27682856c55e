"""No draw, dispatch, push or pass command gets past the layer unseen: not one of vk.xml, and not a newer one."""

import json
import re
from xml.etree import ElementTree

import pytest

from harness import BUILD, SOURCE
from layer_support import HOST, SPY, calls

OFFERS = SPY | {"SPY_OFFERS": "1"}
NEWEST_SORTED_REGISTRY = 363  # a later vk.xml may have commands that only unknown_commands.cpp catches

BY_NAME = r"Draw|Dispatch(?!Parameters)|TraceRays|CmdPush|RenderPass|Subpass|Rendering\d*[A-Z]*$|Execute.*Commands"
# vk.xml says which commands do work on the device. These kinds of work run no shader that has push constants.
SHADERLESS = (r"vkCmd(Blit|Build|Clear|Convert|Copy|Decompress|Fill|Initialize|Preprocess|Reset|Resolve|Set|Update"
              r"|Write|.*(Query|Video|Gpa|Instrumentation|OpticalFlow|LaunchKernel|RefreshObjects))")


@pytest.fixture(scope="module")
def registry():
    return ElementTree.parse((BUILD / "generated" / "proto" / "registry.txt").read_text()).getroot()


@pytest.fixture(scope="module")
def commands(registry):
    """The names of each command that matters: its own, then its aliases."""
    nodes = registry.findall("commands/command")
    names = {}
    for node in nodes:
        name = node.findtext("proto/name", "")
        works = "action" in node.get("tasks", "") and not re.match(SHADERLESS, name)
        if name.startswith("vkCmd") and "Conditional" not in name and (works or re.search(BY_NAME, name)):
            names[name] = [name] + [other.get("name") for other in nodes if other.get("alias") == name]
    assert names.keys() >= {"vkCmdDraw", "vkCmdPushDataEXT", "vkCmdEndRendering2KHR", "vkCmdBeginCustomResolveEXT"}
    return list(names.values())


def test_the_schema_has_each_command_of_the_registry(registry, commands):
    schema = (SOURCE / "proto" / "schema" / "vulkan.proto").read_text()
    missing = [names[0] for names in commands if not any(f" {name} = " in schema for name in names)]
    versions = [int(node.find("name").tail) for node in registry.findall("types/type[name='VK_HEADER_VERSION']")]
    if missing and max(versions) > NEWEST_SORTED_REGISTRY:
        pytest.skip(f"this vk.xml is newer than the schema; add the extensions of {missing} to extensions.txt")
    assert missing == []


@pytest.mark.parametrize("full", [False, True])
def test_each_command_of_the_registry_is_hooked(pushtrace, null_driver, commands, full):
    names = [name for aliases in commands for name in aliases]
    pushtrace.capture(HOST, "look-up", 0, env=null_driver | OFFERS, stdin=" ".join(names), full=full)
    libraries = dict(line.split(" ", 1) for line in pushtrace.captured.stdout.splitlines()[:-1])
    unhooked = {libraries[name] for name in names if "libVkLayer_pushtrace" not in libraries[name]}
    assert unhooked == ({"none"} if full else set())  # the commands of a hidden extension are missing
    assert "libVkLayer_pushtrace" in libraries["vkCmdDrawMeshTasksEXT"]


@pytest.mark.parametrize("full", [False, True])
def test_a_newer_command_is_passed_on_intact_and_noted(pushtrace, null_driver, full):
    names = ["vkCmdDrawLaterTEST", "vkCmdPushLaterTEST", "vkCmdCopyLaterTEST", "vkCmdDrawLaterTEST"]
    trace = pushtrace.capture(HOST, "call-by-name", 0, env=null_driver | OFFERS, stdin=" ".join(names), full=full)
    assert pushtrace.captured.stdout == f"1 2.5 {3 << 40} four -5 6 7.25 {8 << 40} 9 10.5\n" * 4 + "done\n"

    recorded = [json.loads(line) for line in pushtrace("dump", trace).stdout.splitlines()]
    assert [(call["arguments"].get("pName"), call["arguments"].get("draws")) for call in recorded
            if call["call"] in ("ptCmdUnknown", "vkCmdDispatch")] == [
        (None, None), (names[0], 1), (names[1], 0), (names[3], 1), (None, None)]
    verdict = pushtrace("analyze", trace).stdout
    assert names[0] in verdict and verdict.endswith("3 draws not judged\n")


def test_asking_for_a_newer_command_leaves_no_record(pushtrace, null_driver):
    trace = pushtrace.capture(HOST, "look-up", 0, env=null_driver | OFFERS, stdin="vkCmdDrawLaterTEST")
    assert "libVkLayer_pushtrace" in pushtrace.captured.stdout
    assert calls(pushtrace, trace, "ptCmdUnknown") == []


def test_a_command_that_the_driver_lacks_stays_missing(pushtrace, null_driver):
    pushtrace.capture(HOST, "look-up", 0, env=null_driver, stdin="vkCmdDrawLaterTEST")
    assert pushtrace.captured.stdout == "vkCmdDrawLaterTEST none\ndone\n"
