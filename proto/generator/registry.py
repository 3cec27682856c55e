"""Reads vk.xml into plain records. Knows nothing of traces."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element


@dataclass
class Member:
    """A member of a struct or a parameter of a command."""

    name: str
    type: str
    pointers: int
    const: bool
    dimensions: list[str]
    bit_field: bool
    attributes: dict[str, str]


@dataclass
class Compound:
    """A struct, a union or a command."""

    name: str
    category: str
    members: list[Member]
    extends: list[str]
    returns: str = "void"
    comment: str = ""


def for_vulkan(element: Element) -> bool:
    return "vulkan" in element.get("api", element.get("supported", "vulkan")).split(",")


def depends_holds(expression: str, available: Collection[str]) -> bool:
    """Evaluates a `depends` attribute: names joined by + (and) and , (or), from left to right, with parentheses."""
    tokens = iter(re.findall(r"[\w:]+|[(),+]", expression))

    def group() -> bool:
        value, operator = True, "+"
        for token in tokens:
            if token == ")":
                break
            if token in ",+":
                operator = token
                continue
            operand = group() if token == "(" else token in available or "::" in token
            value = (value and operand) if operator == "+" else (value or operand)
        return value

    return group()


class Registry:
    """`settled` holds the names already in the schema: a type keeps its name when a newer registry promotes it."""

    def __init__(self, path: Path, facts: Path, settled: Collection[str]) -> None:
        self.root = ElementTree.parse(path).getroot()
        types = [node for node in self.root.findall("types/type") if for_vulkan(node)]
        commands = [node for node in self.root.findall("commands/command") if for_vulkan(node)]
        self._names = {node.attrib["name"]: node.attrib["alias"] for node in types + commands if "alias" in node.attrib}
        for alias in [alias for alias in self._names if alias in settled]:
            self._names[self._names.pop(alias)] = alias

        self.scalars: dict[str, str] = {}  # name -> the C type behind it
        self.handles: dict[str, str] = {}  # name -> VkObjectType
        self.structs: dict[str, Compound] = {}
        for node in types:
            if "alias" not in node.attrib:
                self._add_type(node)
        for node in self.root.findall("enums[@bitwidth='64']"):
            self.scalars[self.resolve(node.attrib["name"])] = "uint64_t"

        commands += ElementTree.parse(facts).getroot().findall("commands/command")
        parsed = [self._command(node) for node in commands if "alias" not in node.attrib]
        self.commands = {command.name: command for command in parsed}
        self.providers = {
            node.attrib["name"]: node
            for node in self.root.findall("feature") + self.root.findall("extensions/extension")
            if for_vulkan(node)
        }

    def resolve(self, name: str) -> str:
        while name in self._names:
            name = self._names[name]
        return name

    def aliases(self, name: str) -> list[str]:
        return [alias for alias in self._names if self.resolve(alias) == name]

    def provided(self, provider: str, available: Collection[str]) -> Iterator[str]:
        """The types and commands that a version or an extension brings, given the others that are there."""
        for block in self.providers[provider].findall("require"):
            if for_vulkan(block) and depends_holds(block.get("depends", ""), available):
                for node in block.findall("type") + block.findall("command"):
                    yield self.resolve(node.attrib["name"])

    def core_versions(self, newest: str) -> list[str]:
        """Newer registries split each version into parts such as VK_BASE_VERSION_1_0."""
        return [name for name in self.providers if re.search(r"_VERSION_\d_\d$", name) and name[-3:] <= newest]

    def _add_type(self, node: Element) -> None:
        name = self.resolve(node.get("name", node.findtext("name", "")))
        category = node.get("category")
        if category in ("struct", "union"):
            members = [self._member(member) for member in node.findall("member") if for_vulkan(member)]
            extends = [self.resolve(parent) for parent in node.get("structextends", "").split(",") if parent]
            self.structs[name] = Compound(name, category, members, extends)
        elif category == "handle":
            self.handles[name] = node.attrib["objtypeenum"]
        elif category == "enum":
            self.scalars[name] = "int32_t"
        elif category in ("basetype", "bitmask") and "*" not in "".join(node.itertext()):
            base = node.findtext("type", "")
            self.scalars[name] = self.scalars.get(base, base)

    def _command(self, node: Element) -> Compound:
        members = [self._member(param) for param in node.findall("param") if for_vulkan(param)]
        name = self.resolve(node.findtext("proto/name", ""))
        comment = node.get("comment", "") if name.startswith("pt") else ""
        return Compound(name, "command", members, [], node.findtext("proto/type", ""), comment)

    def _member(self, node: Element) -> Member:
        text = (node.text or "") + "".join(
            ("" if child.tag == "comment" else child.text or "") + (child.tail or "") for child in node
        )
        return Member(
            name=node.findtext("name", ""),
            type=self.resolve(node.findtext("type", "")),
            pointers=text.count("*"),
            const=text.lstrip().startswith("const"),
            dimensions=re.findall(r"\[(\w+)\]", text),
            bit_field=":" in text,
            attributes=dict(node.attrib),
        )
