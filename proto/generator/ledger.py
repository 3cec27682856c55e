"""Reads and writes vulkan.proto, which is both the format's definition and the ledger of its field numbers."""

from __future__ import annotations

import re
from pathlib import Path

import exceptions
from model import Field, Message, Model

PREAMBLE = """\
// Vulkan's calls and structs, as a pushtrace trace holds them. trace.proto has the file around them.
//
// Written by proto/generator, which only ever appends: a number never changes. Names are Vulkan's own.
// A handle is the value that the program saw. A union without a selector is its bytes, little-endian.
// An array is absent where its pointer was null or ignored; its count is a field of its own.
syntax = "proto3";

package pushtrace;

// A C string. Programs do not always keep to UTF-8, and a `string` that does not would fail the whole parse.
message Text {
  bytes utf8 = 1;
}
"""


class Ledger:
    def __init__(self, path: Path) -> None:
        text = path.read_text() if path.exists() else ""
        self.numbers = {
            name: {field: int(number) for field, number in re.findall(r"(\w+) = (\d+);", body)}
            for name, body in re.findall(r"^message (\w+) \{(.*?)^\}", text, re.MULTILINE | re.DOTALL)
        }
        self.numbers.setdefault("Call", {name: index + 1 for index, name in enumerate(exceptions.HOT_CALLS)})

    def names(self) -> set[str]:
        """The Vulkan structs and calls that the schema has."""
        return {name for name in self.numbers if name.startswith("Vk")} | set(self.numbers["Call"])

    def number(self, model: Model, append: bool) -> None:
        """Gives each field its number, and refuses a model that has lost one."""
        unused = {(message, field) for message, fields in self.numbers.items() for field in fields} - {("Text", "utf8")}

        def take(message: str, field: str) -> int:
            fields = self.numbers.setdefault(message, {})
            if field not in fields:
                if not append:
                    raise SystemExit(f"{message}.{field} is not in vulkan.proto: build the target update-schema")
                fields[field] = max(fields.values(), default=0) + 1
            unused.discard((message, field))
            return fields[field]

        for call in model.calls:
            call.number = take("Call", call.source.name)
        for struct in model.chained:
            struct.number = take("Chained", lower_first(struct.name))
        for message in model.calls + list(model.structs.values()):
            for field in message.fields:
                field.number = take(message.name, field.name)
            message.fields.sort(key=lambda field: field.number)
        if unused:
            raise SystemExit(f"released traces may hold these, so they must stay: {sorted(unused)}")


def lower_first(name: str) -> str:
    return name[0].lower() + name[1:]


def field_line(field: Field) -> str:
    repeated = field.kind == "Chain" or (field.shape in ("Array", "FixedArray") and field.kind != "Byte")
    if field.kind == "Text" and field.shape == "FixedArray":
        repeated = False
    label = "repeated " if repeated else "optional " if field.shape == "Pointer" and field.wire_type.islower() else ""
    notes = [field.type] if field.type.startswith("Vk") and field.kind != "Struct" else []
    notes += [field.comment] if field.comment else []
    return f"  {label}{field.wire_type} {field.name} = {field.number};" + (f"  // {'. '.join(notes)}" if notes else "")


def choice(name: str, comment: str, options: list[tuple[Message, str]]) -> str:
    rows = [f"    {option.name} {field} = {option.number};\n" for option, field in options]
    return f"\n// {comment}\nmessage {name} {{\n  oneof kind {{\n{''.join(rows)}  }}\n}}\n"


def render(model: Model) -> str:
    calls = sorted(model.calls, key=lambda call: call.number)
    chained = sorted(model.chained, key=lambda struct: struct.number)
    text = PREAMBLE
    text += choice("Call", "A Vulkan call, or (pt...) something that the layer found out.",
                   [(call, call.source.name) for call in calls])
    text += choice("Chained", "One struct of a pNext chain. The chain is a flat list: the struct's own pNext is empty.",
                   [(struct, lower_first(struct.name)) for struct in chained])
    for message in calls + sorted(model.structs.values(), key=lambda struct: struct.name):
        comment = f"// {message.source.comment}\n" if message.source.comment else ""
        body = "".join(field_line(field) + "\n" for field in message.fields)
        text += f"\n{comment}message {message.name} {{\n{body}}}\n"
    return text
