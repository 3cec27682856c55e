"""Writes a file's bytes as a C++ function: embed.py INPUT OUTPUT QUALIFIED_NAME."""

import sys
from pathlib import Path


def main() -> None:
    source, output, name = sys.argv[1:]
    namespace, function = name.rsplit("::", 1)
    data = Path(source).read_bytes()
    lines = ('"' + "".join(f"\\{byte:o}" for byte in data[at:at + 64]) + '"\n' for at in range(0, len(data), 64))
    Path(output).write_text(
        f"#include <string_view>\nnamespace {namespace} {{\n"
        f"std::string_view {function}() {{ return {{\n{''.join(lines)}, {len(data)}}}; }}\n}}\n"
    )


if __name__ == "__main__":
    main()
