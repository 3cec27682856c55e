"""Writes, from vk.xml, what lets a shader declare each SPIR-V capability and extension."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from cpp import BANNER

TYPES = """#pragma once
#include <vulkan/vulkan_core.h>

#include <string_view>
#include <utility>

namespace pushtrace::proto::lists {

// One of the things, any of which is enough. The registry lists the most basic first.
struct ShaderEnabler {
  std::string_view name;  // of a version, an extension or a feature; empty for subgroup operations
  VkSubgroupFeatureFlags subgroupOperations;
};

"""


def enablers(declaration: Element) -> list[str]:
    """Of the properties only the subgroup operations are kept."""
    rows = []
    for enable in declaration.findall("enable"):
        if name := enable.get("version") or enable.get("extension") or enable.get("feature"):
            rows.append(f'{{"{name}", 0}}')
        elif enable.get("member") == "subgroupSupportedOperations":
            rows.append(f'{{"", {enable.attrib["value"]}}}')
    return list(dict.fromkeys(rows))


def capability_numbers(grammar: Path) -> dict[str, int]:
    kinds = json.loads(grammar.read_text(encoding="utf-8"))["operand_kinds"]
    return {name: each["value"]
            for kind in kinds if kind["kind"] == "Capability"
            for each in kind["enumerants"] for name in (each["enumerant"], *each.get("aliases", []))}


def table(name: str, key_type: str, declarations: list[tuple[str, Element]]) -> str:
    rows = "".join(f"  {{{key}, {row}}},\n" for key, node in declarations for row in enablers(node))
    return f"inline constexpr std::pair<{key_type}, ShaderEnabler> k{name}[] = {{\n{rows}}};\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("registry", type=Path, help="vk.xml")
    parser.add_argument("grammar", type=Path, help="spirv.core.grammar.json")
    parser.add_argument("output", type=Path)
    options = parser.parse_args()

    root = ElementTree.parse(options.registry).getroot()
    numbers = capability_numbers(options.grammar)
    capabilities = [(str(numbers[node.attrib["name"]]), node)
                    for node in root.iter("spirvcapability") if node.attrib["name"] in numbers]
    extensions = [(f'"{node.attrib["name"]}"', node) for node in root.iter("spirvextension")]
    options.output.parent.mkdir(parents=True, exist_ok=True)
    options.output.write_text(BANNER + TYPES + table("SpirvCapabilities", "uint32_t", capabilities)
                              + table("SpirvExtensions", "std::string_view", extensions) + "}\n")


if __name__ == "__main__":
    main()
