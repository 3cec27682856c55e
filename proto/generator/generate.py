"""Turns vk.xml into the trace schema and the codec's tables."""

from __future__ import annotations

import argparse
from pathlib import Path

import cpp
import ledger
import members
import replay_lists
import visible
from model import Model, read_extensions
from registry import Registry

HERE = Path(__file__).resolve().parent


def write_if_changed(path: Path, text: str) -> None:
    """Leaves the time stamp alone where it can, so that nothing is compiled again."""
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("registry", type=Path, help="vk.xml")
    parser.add_argument("--schema", type=Path, default=HERE.parent / "schema" / "vulkan.proto")
    parser.add_argument("--output", type=Path, help="write the C++ into this folder")
    parser.add_argument("--update", action="store_true", help="append what is new to the schema")
    options = parser.parse_args()

    numbers = ledger.Ledger(options.schema)
    registry = Registry(options.registry, HERE / "facts.xml", numbers.names())
    model = Model(registry, read_extensions(HERE / "extensions.txt"), None if options.update else numbers.numbers)
    numbers.number(model, append=options.update)
    if options.update:
        write_if_changed(options.schema, ledger.render(model))
    if options.output:
        write_if_changed(options.output / "calls.h", cpp.calls_header(model))
        write_if_changed(options.output / "tables.cpp", cpp.tables_source(model))
        write_if_changed(options.output / "command_members.h", members.header(model))
        write_if_changed(options.output / "replay_lists.h", replay_lists.header(model))
        write_if_changed(options.output / "visible.h", visible.header(model))


if __name__ == "__main__":
    main()
