"""The promise that a released trace opens, whole, for ever. Nothing in tests/golden may be changed, only added to."""

import gzip
import json
import re
import shutil
import sys
from collections import Counter

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from harness import BUILD, SOURCE, run

GOLDEN = SOURCE / "tests" / "golden"
SCHEMA = SOURCE / "proto" / "schema"
EXPECTED = json.loads((GOLDEN / "expected.json").read_text())


def dumped(pushtrace, trace):
    done = pushtrace("dump", trace)
    assert done.stderr == ""
    return [json.loads(line) for line in done.stdout.splitlines()]


def fields(descriptor_set):
    messages = [message for file in FileDescriptorSet.FromString(descriptor_set).file for message in file.message_type]
    plain = {(message.name, field.name, field.number, field.type, field.type_name, field.label)
             for message in messages for field in message.field}
    return plain | {(message.name, enum.name, value.name, value.number)
                    for message in messages for enum in message.enum_type for value in enum.value}


def test_no_released_field_has_changed():
    current = fields((BUILD / "generated" / "proto" / "trace.desc").read_bytes())
    released = [fields(gzip.decompress(path.read_bytes())) for path in GOLDEN.glob("schema-*.desc.gz")]
    assert released and set.union(*released) - current == set()


def test_the_generator_writes_the_schema_as_it_is_and_never_drops_a_field(tmp_path):
    registry = (BUILD / "generated" / "proto" / "registry.txt").read_text()
    schema = shutil.copy(SCHEMA / "vulkan.proto", tmp_path / "vulkan.proto")
    generator = SOURCE / "proto" / "generator" / "generate.py"
    command = (sys.executable, "-B", generator, registry, "--schema", schema, "--update")
    before = schema.read_text()
    run(*command)
    assert set(before.splitlines()) <= set(schema.read_text().splitlines())  # a newer registry may add to it

    schema.write_text(before.replace("message CmdDraw {", "message CmdDraw {\n  fixed32 gone = 9;"))
    assert "gone" in run(*command, ok=[1]).stderr


@pytest.mark.parametrize("name", EXPECTED)
def test_golden_traces_give_their_calls_and_findings(pushtrace, name):
    expected, trace = EXPECTED[name], GOLDEN / name
    assert Counter(line["call"] for line in dumped(pushtrace, trace)) == expected["calls"]
    assert pushtrace.analyze(trace)["summary"].items() >= expected["summary"].items()
    found = [{key: finding[key] for key in ("rule", "severity", "bytes", "members", "count")}
             for finding in pushtrace.problems(trace)]
    assert found == expected["findings"]
    stages = pushtrace.json("show", trace, "--draw", expected["summary"]["draws"] - 1)["stages"]
    assert {stage["stage"]: stage["hex"] for stage in stages} == expected["last_draw"]


def test_the_golden_full_trace_gives_its_pixels(pushtrace, real_driver, tmp_path):
    """Drivers differ along the edges of triangles, so this asks for 35 dB and not for equality."""
    result = pushtrace.json("replay", GOLDEN / "1-full.pushtrace", "--compare", GOLDEN / "1-full", "--threshold", 35,
                            "--differences", tmp_path, env=real_driver, ok=[0])
    assert len(result["compared"]) == 2


@pytest.mark.parametrize("name", EXPECTED)
def test_the_python_reader_in_the_manual(pushtrace, tmp_path, name):
    reader = re.search(r"```python\n(.*?)```", (SOURCE / "docs" / "format.md").read_text(), re.DOTALL)
    (tmp_path / "reader.py").write_text(reader[1])
    run("protoc", "-I", SCHEMA, f"--python_out={tmp_path}", "trace.proto", "vulkan.proto")
    counted = [line.split() for line in run(sys.executable, tmp_path / "reader.py", GOLDEN / name).stdout.splitlines()]
    commands = Counter(line["call"] for line in dumped(pushtrace, GOLDEN / name) if "command_buffer" in line)
    assert {call: int(count) for count, call in counted} == commands
