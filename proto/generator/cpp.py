"""Writes the C++: one struct for each call's arguments, and the tables of schema.h. The logic is all hand-written."""

from __future__ import annotations

import exceptions
from model import Field, Message, Model, is_recording_command, matches
from registry import Member

BANNER = "// Generated from vk.xml by proto/generator.\n"


def boolean(value: bool) -> str:
    return "true" if value else "false"


def is_fact(call: Message) -> bool:
    return call.source.name.startswith("pt")


def level(call: Message) -> str:
    if is_recording_command(call.source.name):
        return "Command"
    if is_fact(call):
        return "Fact"
    return "Device" if call.source.members[0].type in ("VkDevice", "VkQueue", "VkCommandBuffer") else "Instance"


def timing(call: Message) -> str:
    if matches(exceptions.LOGGED_AROUND, call.source.name):
        return "Both"
    return "Before" if level(call) == "Command" or matches(exceptions.LOGGED_BEFORE, call.source.name) else "After"


def is_flat(call: Message) -> bool:
    """A command of values and plain arrays, which has a fixed layout."""
    return call.source.name.startswith(("vkCmd", "ptCmd")) and all(
        field.kind in ("Scalar", "Handle", "Byte") and field.shape in ("Value", "Array") and "scope" not in field.live
        for field in call.fields
    )


def declaration(member: Member) -> str:
    stars = "*" * (member.pointers + bool(member.dimensions))
    return f"{'const ' if member.const else ''}{member.type}{stars} {member.name}"


def arguments_struct(call: Message) -> str:
    source = call.source
    lines = [
        f"static constexpr CallId kId = CallId::k{call.name};",
        f"static constexpr Level kLevel = Level::k{level(call)};",
        f"static constexpr Timing kTiming = Timing::k{timing(call)};",
        f"static constexpr bool kDraw = {boolean(matches(exceptions.DRAWS, source.name))};",
        f"static constexpr bool kFlat = {boolean(is_flat(call))};",
    ]
    lines += [declaration(member) + ";" for member in source.members]
    if source.returns != "void":
        lines.append(f"{source.returns} result;")
    if not is_fact(call):
        names = ", ".join(member.name for member in source.members)
        lines.append(f"using Function = PFN_{source.name};")
        lines.append(f"auto invoke(Function function) const {{ return function({names}); }}")
    if is_flat(call):
        steps = [
            f"v.value({field.number}, s.{field.name})" if field.shape == "Value"
            else f"({field.live or 'true'}) && v.array({field.number}, s.{field.name}, {field.count})"
            for field in call.fields
        ]
        lines.append("template <class S, class V> [[gnu::always_inline]] static bool visitFlat("
                     f"[[maybe_unused]] S& s, [[maybe_unused]] V& v) {{ return {' && '.join(steps) or 'true'}; }}")
    return f"struct {call.name} {{\n" + "".join(f"  {line}\n" for line in lines) + "};\n"


def calls_header(model: Model) -> str:
    text = BANNER + '#pragma once\n#include "proto/codec/schema.h"\n'
    text += "#include <vulkan/vulkan_beta.h>\n\nnamespace pushtrace::proto {\n"
    text += "enum class Trait : uint8_t {\n" + "".join(f"  k{name},\n" for name in exceptions.TRAITS) + "};\n"
    text += "enum class CallId : uint16_t {\n" + "".join(f"  k{c.name} = {c.number},\n" for c in model.calls) + "};\n"
    text += f"inline constexpr size_t kCallIdEnd = {max(call.number for call in model.calls) + 1};\n"
    text += "namespace args {\n" + "".join(arguments_struct(call) for call in model.calls) + "}\n}\n"
    for macro, wanted in (("INSTANCE_CALLS", "Instance"), ("DEVICE_CALLS", "Device"), ("COMMANDS", "Command")):
        names = " ".join(f"X({call.name})" for call in model.calls if level(call) == wanted and not is_fact(call))
        text += f"#define PUSHTRACE_{macro}(X) {names}\n"
    return text


def field_row(model: Model, owner: str, field: Field) -> str:
    def function(result: str, parameters: str, expression: str) -> str:
        if not expression:
            return "nullptr"
        cast = f"[[maybe_unused]] auto& s = *static_cast<const {owner}*>(p);"
        return f"[](const void* p{parameters}) -> {result} {{ {cast} return {expression}; }}"

    # Bytes are counted one by one, whatever their C type.
    size = "sizeof(char*)" if field.kind == "Text" and field.shape == "Array" else f"sizeof({field.type})"
    count = field.count
    if field.kind in ("Byte", "Chain"):
        count, size = (f"uint64_t{{{count}}} * {size}" if count and field.type != "void" else count), "1"
    fixed = f"sizeof({owner}::{field.path}) / {size}" if field.shape == "FixedArray" else "0"
    row = [
        f'"{field.name}"', f'"{field.type}"', str(field.number), f"offsetof({owner}, {field.path})", size, fixed,
        f"offsetof({owner}, {field.stride})" if field.stride else "0",
        f"Kind::k{field.kind}", f"Shape::k{field.shape}",
        boolean(field.wire_type in ("fixed64", "sfixed64", "double")),
        *map(boolean, (field.output, field.nullable, field.optional, field.variant)),
        model.registry.handles.get(field.type, "VK_OBJECT_TYPE_UNKNOWN"),
        f"&k{field.type}" if field.kind == "Struct" else "nullptr",
        function("uint64_t", "", count),
        function("bool", ", [[maybe_unused]] const Scope& scope", field.live),
    ]
    return f"  {{{', '.join(row)}}},\n"


def message_table(model: Model, message: Message) -> str:
    is_call = message.source.category == "command"
    owner = f"args::{message.name}" if is_call else message.name
    rows = "".join(field_row(model, owner, field) for field in message.fields)
    text = f"constexpr Field k{message.name}Fields[] = {{\n{rows}}};\n" if rows else ""
    row = [
        f'"{message.source.name}"', f"k{message.name}Fields" if rows else "{}", f"sizeof({owner})",
        message.structure_type or "kNoStructureType", "0" if is_call else str(message.number),
        f"[](const void* p, Scope& scope) {{ enter(*static_cast<const {owner}*>(p), scope); }}"
        if matches(exceptions.ENTER, message.source.name) else "nullptr",
    ]
    return text + f"constexpr Message k{message.name}{{{', '.join(row)}}};\n"


def call_row(model: Model, call: Message) -> str:
    name = call.source.name
    bind_point = next((point for pattern, point in exceptions.DRAWS.items() if matches([pattern], name)), "MAX_ENUM")
    traits = sum(matches([pattern], name) << bit for bit, pattern in enumerate(exceptions.TRAITS.values()))
    row = [
        f"CallId::k{call.name}", f'"{name}"', f'"{" ".join(model.registry.aliases(name))}"', f"&k{call.name}",
        f"Level::k{level(call)}", f"Timing::k{timing(call)}", boolean(matches(exceptions.LIGHT_CALLS, name)),
        boolean(model.in_full_traces(name)), f"args::{call.name}::kDraw", f"VK_PIPELINE_BIND_POINT_{bind_point}",
        f"{traits}U", f"readFlat<args::{call.name}>" if is_flat(call) else "nullptr",
    ]
    return f"{{{', '.join(row)}}}"


def extension_row(model: Model, name: str) -> str:
    node = model.registry.providers[name]
    promoted = node.get("promotedto", "")
    core = promoted.startswith("VK_VERSION") and promoted[-3:] <= exceptions.NEWEST_VERSION
    support = "Full" if model.extensions[name] == "full" else "Light"
    return (f'{{"{name}", {node.get("number")}, Support::k{support}, '
            f'{boolean(node.get("type") == "device")}, {promoted.replace("VK_", "VK_API_") if core else 0}}}')


def format_rows(model: Model) -> list[str]:
    rows = []
    for node in model.registry.root.findall("formats/format"):
        bits = {component.get("name"): component.get("bits") for component in node.findall("component")}
        planes = ", ".join(plane.attrib["compatible"] for plane in node.findall("plane"))
        rows.append(f'{{{node.get("name")}, "{node.get("name")}", {node.get("blockSize")}, '
                    f'{{{node.get("blockExtent", "1,1,1")}}}, {bits.get("D", 0)}, {bits.get("S", 0)}, {{{planes}}}}}')
    return rows


def table(element: str, name: str, rows: list[str]) -> str:
    body = "".join(f"    {row},\n" for row in rows)
    return f"std::span<{element} const> {name}() {{\n  static constexpr {element} kRows[] = {{\n{body}  }};\n" \
           "  return kRows;\n}\n"


def unrolled_commands(model: Model) -> str:
    cases = "".join(f"    case CallId::k{call.name}: writer.unrolled<&k{call.name}>(arguments); return true;\n"
                    for call in model.calls if level(call) == "Command" and not is_flat(call))
    return "bool writeUnrolled(MessageWriter& writer, CallId id, const void* arguments) {\n" \
        f"  switch (id) {{\n{cases}    default: return false;\n  }}\n}}\n"


def tables_source(model: Model) -> str:
    messages = list(model.structs.values()) + model.calls
    text = BANNER + '#include <cstddef>\n#include "proto/calls.h"\n#include "proto/codec/flat.h"\n'
    text += '#include "proto/codec/message_writer.h"\n\nnamespace pushtrace::proto {\nnamespace {\n'
    text += "".join(message_table(model, message) for message in messages) + "}\n"
    text += table("CallInfo", "allCalls", [call_row(model, call) for call in model.calls])
    text += table("const Message*", "allStructs", [f"&k{name}" for name in model.structs])
    text += table("ExtensionInfo", "allExtensions", [extension_row(model, name) for name in model.extensions])
    text += table("Origin", "allOrigins", [f'{{"{m.source.name}", "{p}"}}' for m in messages for p in m.providers])
    text += table("FormatInfo", "allFormats", format_rows(model))
    text += table("VkStructureType", "harmlessStructs", model.harmless)
    text += unrolled_commands(model)
    return text + "}\n"
