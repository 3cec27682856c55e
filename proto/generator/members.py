"""Writes, for each command that a replay takes and each struct in one, a function that visits its members."""

from __future__ import annotations

import re

from cpp import BANNER, boolean
from model import Field, Message, Model, is_recording_command


def is_simple(owner: Message, field: Field) -> bool:
    """Whether the visitors of codec/members.h know the field's form. A count must come before its array."""
    if owner.name == "VkHostAddressRangeConstEXT":  # it holds push data, so codec/ordered_reader.h knows it by name
        return True
    earlier = {other.name for other in owner.fields if other.number < field.number}
    if field.variant or not set(re.findall(r"\bs\.(\w+)", field.count)) <= earlier:
        return False
    if field.kind == "Text":
        return field.shape == "Pointer"
    return field.shape == "Value" or not (field.output or (field.shape == "FixedArray" and field.count))


def parts(model: Model, message: Message) -> list[Message]:
    """The structs that it holds or points at, each before its owner, and then itself."""
    inner = [model.structs[field.type] for field in message.fields if field.kind == "Struct"]
    return [part for struct in inner for part in parts(model, struct)] + [message]


def member_row(model: Model, field: Field) -> str:
    row = [
        f'"{field.type}"', str(field.number), f"Kind::k{field.kind}", f"Shape::k{field.shape}",
        boolean(field.wire_type in ("fixed64", "sfixed64", "double")),
        boolean(model.registry.root.find(f"enums[@type='enum'][@name='{field.type}']") is not None),
        boolean(field.nullable), boolean(field.optional),
        model.registry.handles.get(field.type, "VK_OBJECT_TYPE_UNKNOWN"),
    ]
    return f"{{{', '.join(row)}}}"


def specialization(model: Model, message: Message, index: int) -> str:
    owner = f"args::{message.name}" if message.source.category == "command" else message.name
    rows = ", ".join(member_row(model, field) for field in message.fields)
    steps = [f"v(Index<{at}>{{}}, s.{field.path}, {field.count or 1})" for at, field in enumerate(message.fields)]
    fixed = [f"s.sType = {message.structure_type};"] if message.structure_type else []
    fixed += [f"s.{field.stride} = sizeof(*s.{field.path});" for field in message.fields if field.stride]
    return (
        f"template <> struct MembersOf<{owner}> {{\n"
        f'  static constexpr std::string_view kName = "{message.source.name}";\n'
        f"  static constexpr size_t kIndex = {index};\n"
        f"  static constexpr std::array<Member, {len(message.fields)}> kMembers{{{{{rows}}}}};\n"
        f"  static bool visit([[maybe_unused]] {owner}& s, [[maybe_unused]] const auto& v) "
        f"{{ return {' && '.join(steps) or 'true'}; }}\n"
        f"  static void setImplied([[maybe_unused]] {owner}& s) {{ {' '.join(fixed)} }}\n"
        "};\n"
    )


def header(model: Model) -> str:
    def is_simple_throughout(call: Message) -> bool:
        return all(is_simple(part, field) for part in parts(model, call) for field in part.fields)

    # The others go through the tables.
    commands = [call for call in model.calls if is_recording_command(call.source.name)
                and model.in_full_traces(call.source.name) and is_simple_throughout(call)]
    messages = {part.name: part for call in commands for part in parts(model, call)}
    text = BANNER + '#pragma once\n#include "proto/calls.h"\n#include "proto/codec/members.h"\n\n'
    text += "namespace pushtrace::proto {\n"
    text += "".join(specialization(model, message, index) for index, message in enumerate(messages.values()))
    text += f"inline constexpr size_t kTypesWithMembers = {len(messages)};\n"
    return text + f"using CommandsWithMembers = TypeList<{', '.join(f'args::{call.name}' for call in commands)}>;\n}}\n"
