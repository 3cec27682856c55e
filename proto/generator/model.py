"""Chooses the calls and structs to record, and says how each member is stored."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import exceptions
from registry import Compound, Member, Registry

WIRE_TYPES = {
    "float": "float", "double": "double", "int32_t": "sfixed32", "int64_t": "sfixed64", "uint8_t": "fixed32",
    "uint16_t": "fixed32", "uint32_t": "fixed32", "uint64_t": "fixed64", "size_t": "fixed64",
}


@dataclass
class Field:
    name: str
    path: str  # the C++ member, which for a union's member is `union.member`
    type: str
    kind: str  # Kind and Shape are those of schema.h
    shape: str
    wire_type: str
    count: str = ""  # C++ over the struct `s`
    live: str = ""
    stride: str = ""
    comment: str = ""
    output: bool = False
    nullable: bool = False
    optional: bool = False
    variant: bool = False
    number: int = 0


@dataclass
class Message:
    source: Compound
    fields: list[Field]
    number: int = 0  # in Call or Chained
    providers: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return message_name(self.source)

    @property
    def structure_type(self) -> str:
        return self.source.members[0].attributes.get("values", "")


def message_name(source: Compound) -> str:
    return source.name[2:] if source.category == "command" else source.name


def matches(patterns: Collection[str], name: str) -> bool:
    return any(re.fullmatch(pattern, name) for pattern in patterns)


def is_recording_command(name: str) -> bool:
    return name.startswith(("vkCmd", "ptCmd")) or name in ("vkBeginCommandBuffer", "vkEndCommandBuffer")


def read_extensions(path: Path) -> dict[str, str]:
    """Maps each covered extension to `full`, `light` or `commands`."""
    support, section = {}, ""
    for word in re.sub("#.*", "", path.read_text()).split():
        if word.startswith("["):
            section = word.strip("[]")
        else:
            support[word] = section
    return support


class Model:
    """`only` has the schema's messages and their fields. With it, a newer registry adds nothing by itself."""

    def __init__(self, registry: Registry, extensions: dict[str, str],
                 only: Mapping[str, Collection[str]] | None) -> None:
        self.registry, self.extensions, self._only = registry, extensions, only
        self.structs: dict[str, Message] = {}  # each after those that it contains
        self._providers: dict[str, list[str]] = {}

        def of_kind(support: str) -> list[str]:
            return [name for name in extensions if extensions[name] == support]

        full = registry.core_versions(exceptions.NEWEST_VERSION) + of_kind("full")
        self._provide(full, full)
        self._in_full = set(self._providers)
        self._provide(full + of_kind("light"), full + of_kind("light"))
        chainable = set(self._providers)
        everything = full + of_kind("light") + of_kind("commands")
        self._provide(everything, everything, lambda name: matches(exceptions.LIGHT_CALLS, name))

        self.calls = [self._message(call) for name, call in registry.commands.items()
                      if self._is_recorded(name) and (only is None or name in only["Call"])]
        self.chained: list[Message] = []
        waiting = [struct for name, struct in registry.structs.items()
                   if name in chainable and (only is None or name in only)]
        while ready := [struct for struct in waiting if any(parent in self.structs for parent in struct.extends)]:
            waiting = [struct for struct in waiting if struct not in ready]
            self.chained += [self._struct(s.name) for s in ready if not matches(exceptions.HARMLESS_STRUCTS, s.name)]
        self.harmless = [struct.members[0].attributes["values"] for name, struct in registry.structs.items()
                         if name in self._providers and matches(exceptions.HARMLESS_STRUCTS, name)]

    def in_full_traces(self, name: str) -> bool:
        if name.startswith("pt"):
            return True
        wanted = matches(exceptions.RECORDED_QUERIES, name) or not matches(exceptions.UNRECORDED_CALLS, name)
        return wanted and name in self._in_full

    def _provide(self, providers: list[str], available: list[str], wanted: Callable[[str], bool] = bool) -> None:
        for provider in providers:
            version = re.sub(r"VK_\w+_VERSION", "VK_VERSION", provider)
            for name in filter(wanted, self.registry.provided(provider, available)):
                if version not in self._providers.setdefault(name, []):
                    self._providers[name].append(version)

    def _is_recorded(self, name: str) -> bool:
        return self.in_full_traces(name) or (name in self._providers and matches(exceptions.LIGHT_CALLS, name))

    def _in_schema(self, owner: Compound, member: Member) -> bool:
        return self._only is None or member.name in self._only.get(message_name(owner), ())

    def _struct(self, name: str) -> Message:
        if name not in self.structs:
            self.structs[name] = self._message(self.registry.structs[name])
        return self.structs[name]

    def _message(self, source: Compound) -> Message:
        members = source.members[1:] if is_recording_command(source.name) else source.members
        fields = []
        for member in members:
            if member.name == "sType" or matches(exceptions.DROPPED, f"{source.name}.{member.name}"):
                continue
            if "selector" in member.attributes:
                fields += self._variants(source, member)
            elif self._in_schema(source, member):
                fields.append(self._field(source, member))
        if source.returns != "void":
            result = self._field(source, Member("result", source.returns, 0, False, [], False, {}))
            fields.append(replace(result, output=True))
        return Message(source, fields, providers=self._providers.get(source.name, []))

    def _variants(self, owner: Compound, member: Member) -> list[Field]:
        """A union with a selector becomes one field for each of its members."""
        fields = []
        for variant in self.registry.structs[member.type].members:
            if not self._in_schema(owner, variant):
                continue
            tests = [f"s.{member.attributes['selector']} == {v}" for v in variant.attributes["selection"].split(",")]
            plain = self._field(owner, replace(variant, attributes={}))
            fields.append(replace(plain, path=f"{member.name}.{variant.name}", live=" || ".join(tests), variant=True))
        return fields

    def _field(self, owner: Compound, member: Member) -> Field:
        key = f"{owner.name}.{member.name}"
        if member.name == "pNext":
            return Field("pNext", "pNext", "void", "Chain", "Pointer", "Chained", nullable=True, optional=True)
        flagged = member.attributes.get("noautovalidity") == "true"
        explained = key in exceptions.LIVE or matches(exceptions.ALWAYS_LIVE, key)
        if flagged and member.pointers and not explained and self._only is None:
            raise SystemExit(f"{key} may be garbage: say in exceptions.py when it is live")

        kind, wire_type = self._kind(key, member)
        shape, count = self._shape(owner, member, kind)
        optional = member.attributes.get("optional", "false").split(",")
        nullable = matches(exceptions.MAY_BE_NULL, key) if key in exceptions.LIVE else optional[0] == "true"
        return Field(
            member.name, member.name, member.type, kind, shape, wire_type, count,
            live=exceptions.LIVE.get(key, ""),
            stride=member.attributes.get("stride", ""),
            comment=member.attributes.get("comment", "") if owner.name.startswith("pt") else "",
            output=owner.category == "command" and member.pointers > 0 and not member.const,
            nullable=nullable,
            optional=flagged or "true" in optional,
        )

    def _kind(self, key: str, member: Member) -> tuple[str, str]:
        registry, name = self.registry, member.type
        if member.bit_field or member.pointers > (2 if name == "char" else 1):
            raise SystemExit(f"{key} has a form that the codec lacks: drop it in exceptions.py")
        if name == "char":
            return "Text", "Text"
        if name in ("void", "uint8_t") and ("len" in member.attributes or member.dimensions):
            return "Byte", "bytes"
        if name in registry.handles:
            return "Handle", "fixed64"
        if name in registry.structs:
            if registry.structs[name].category == "union":
                return "Byte", "bytes"  # nothing says which member is meant, so all its bits are kept
            return "Struct", self._struct(name).name
        if (base := registry.scalars.get(name, name)) in WIRE_TYPES:
            return "Scalar", WIRE_TYPES[base]
        raise SystemExit(f"{key} is a {name}, which cannot be recorded: drop it in exceptions.py")

    @staticmethod
    def _shape(owner: Compound, member: Member, kind: str) -> tuple[str, str]:
        length = member.attributes.get("altlen") or member.attributes.get("len", "").split(",")[0]
        names = {other.name: other for other in owner.members}

        def in_struct(found: re.Match[str]) -> str:
            name, inner = found.groups()
            if name not in names:
                return found.group()
            if inner:
                return f"(s.{name} ? s.{name}{inner} : 0)"
            return f"(s.{name} ? *s.{name} : 0)" if names[name].pointers else f"s.{name}"

        count = "" if length == "null-terminated" else re.sub(r"(\w+)(->\w+)?", in_struct, length)
        if member.dimensions:
            return ("Array", " * ".join(member.dimensions)) if owner.category == "command" else ("FixedArray", count)
        if not member.pointers:
            return ("FixedArray" if kind == "Byte" else "Value"), ""
        if count or kind == "Byte":
            return "Array", count or "1"
        return "Pointer", ""
