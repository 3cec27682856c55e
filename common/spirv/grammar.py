#!/usr/bin/env python3
"""Writes, from SPIR-V's grammar, the rows that tell module.cpp which operands of an instruction are ids.

Usage: grammar.py spirv.core.grammar.json OUTPUT
"""

import json
import sys
from pathlib import Path
from typing import Any

Json = dict[str, Any]


def letter(kind: Json) -> str:
    """See `OperandLayout` in module.cpp."""
    name: str = kind["kind"]
    if kind["category"] == "Id" or name == "PairIdRefIdRef":
        return "i"
    if name == "MemoryAccess":
        return "m"
    if kind["category"] in ("BitEnum", "ValueEnum"):
        parameters = [parameter for value in kind["enumerants"] for parameter in value.get("parameters", [])]
        return "l" if all(parameter["kind"].startswith("Id") for parameter in parameters) else "."
    return "l" if name in ("LiteralInteger", "LiteralExtInstInteger", "LiteralFloat") else "."


def row(instruction: Json, letters: dict[str, str]) -> str:
    operands = [each for each in instruction.get("operands", []) if each["kind"] not in ("IdResultType", "IdResult")]
    required = sum("quantifier" not in operand for operand in operands)
    pattern = ""
    for operand in operands:
        own = letters[operand["kind"]]
        pattern += "." if operand.get("quantifier") == "*" and own != "i" else own
    before, stop, _ = pattern.partition(".")
    return f'{{{instruction["opcode"]}, {required}, "{before}{stop}"}},  // {instruction["opname"]}\n'


def main() -> None:
    grammar = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    letters = {kind["kind"]: letter(kind) for kind in grammar["operand_kinds"]}
    instructions = sorted(grammar["instructions"], key=lambda instruction: int(instruction["opcode"]))
    Path(sys.argv[2]).write_text("".join(row(each, letters) for each in instructions), encoding="utf-8")


if __name__ == "__main__":
    main()
