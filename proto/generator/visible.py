"""Writes what a program may see under full capture: the structs, flag bits and commands of what is recorded."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

import exceptions
from cpp import BANNER
from model import Model
from registry import Registry, depends_holds, for_vulkan

# The flags that queries answer with, or that a question about an image may hold.
FLAG_TYPES = {"FormatFeatures": "VkFormatFeatureFlagBits", "FormatFeatures2": "VkFormatFeatureFlagBits2",
              "ImageUsage": "VkImageUsageFlagBits", "ImageFlags": "VkImageCreateFlagBits",
              "QueueFlags": "VkQueueFlagBits"}


def requirements(registry: Registry, providers: list[str], tag: str) -> Iterator[Element]:
    for provider in providers:
        for block in registry.providers[provider].findall("require"):
            if for_vulkan(block) and depends_holds(block.get("depends", ""), providers):
                yield from block.findall(tag)


def mask(registry: Registry, providers: list[str], flag_type: str) -> int:
    everywhere = {node.attrib["name"]: node for node in registry.root.iter("enum")
                  if "bitpos" in node.attrib or "alias" in node.attrib}
    nodes = registry.root.findall(f"enums[@name='{flag_type}']/enum")
    nodes += [node for node in requirements(registry, providers, "enum") if node.get("extends") == flag_type]
    bits = 0
    for node in nodes:
        while "alias" in node.attrib:
            node = everywhere[node.attrib["alias"]]
        bits |= 1 << int(node.attrib["bitpos"]) if "bitpos" in node.attrib else 0
    return bits


def header(model: Model) -> str:
    registry = model.registry
    # An instance's extensions are the loader's business, and none is hidden.
    shown = registry.core_versions(exceptions.NEWEST_VERSION) + [
        name for name, node in registry.providers.items()
        if node.get("type") == "instance" or model.extensions.get(name) == "full"]
    names = {name for provider in shown for name in registry.provided(provider, shown)}
    types = [struct.members[0].attributes["values"] for name, struct in registry.structs.items()
             if name in names and struct.extends]
    commands = {node.attrib["name"] for node in registry.root.findall("extensions/extension/require/command")}
    commands -= {node.attrib["name"] for node in requirements(registry, shown, "command")}

    text = BANNER + "#pragma once\n#include <vulkan/vulkan_core.h>\n\n#include <string_view>\n\n"
    text += "namespace pushtrace::proto::visible {\n"
    text += "inline constexpr VkStructureType kChainedStructs[] = {\n" + "".join(f"  {t},\n" for t in types) + "};\n"
    for name, flag_type in FLAG_TYPES.items():
        text += f"inline constexpr uint64_t k{name} = {mask(registry, shown, flag_type):#x};\n"
    text += "// Sorted.\ninline constexpr std::string_view kHiddenCommands[] = {\n"
    return text + "".join(f'  "{name}",\n' for name in sorted(commands)) + "};\n}\n"
