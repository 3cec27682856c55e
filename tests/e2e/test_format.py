"""The promise that a released trace opens, whole, for ever. Nothing in tests/golden may be changed, only added to."""

import gzip
import hashlib
import json
import re
import shutil
import sys
from collections import Counter

import pytest
import zstandard
from google.protobuf import message_factory
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from harness import BUILD, SOURCE, run
from layer_support import steady_rounds

GOLDEN = SOURCE / "tests" / "golden"
SCHEMA = SOURCE / "proto" / "schema"
EXPECTED = json.loads((GOLDEN / "expected.json").read_text())
PATCHES = GOLDEN / "1-patches.pushtrace"
DELTAS = GOLDEN / "2-deltas.pushtrace"
MIB = 1 << 20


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


def test_the_golden_patches_are_of_every_kind():
    """So that the next test proves what it is meant to."""
    schema = FileDescriptorSet.FromString(gzip.decompress((GOLDEN / "schema-1.desc.gz").read_bytes()))
    trace = message_factory.GetMessages(schema.file)["pushtrace.Trace"]
    batches = [record.batch for record in trace.FromString(PATCHES.read_bytes()).record if record.HasField("batch")]
    unpacked = b"".join(zstandard.decompress(batch.data) if batch.compression else batch.data for batch in batches)
    records, history, late = trace.FromString(unpacked).record, 0, []
    for record in records:
        if record.HasField("patch") and history > 16 * MIB:
            late.append(record.patch)
        history += len(record.commands.calls) + sum(record.patch.lengths)
    assert history > 21 * MIB
    assert any(len(patch.lengths) > 100 and patch.fresh and patch.words for patch in late)
    assert any(len(patch.lengths) == 1 and patch.words for patch in late)
    assert any(distance > 15 * MIB for record in records for distance in record.patch.distances)


def test_the_golden_patches_give_every_pushed_byte(pushtrace):
    """The digest is of what the captured program itself wrote down as it pushed."""
    lines = dumped(pushtrace, PATCHES)
    pushed = bytes.fromhex("".join(line["arguments"]["pValues"] for line in lines if "PushConstants" in line["call"]))
    assert hashlib.sha256(pushed).hexdigest() == "991b73abaf720b1edb1ac54c78d54fec0758c0ed80c9e730e00e35a64b9f2df5"
    groups = Counter(tuple(line["arguments"].values()) for line in lines if line["call"] == "vkCmdDispatch")
    assert groups == {(64, 1, 1): 72000}
    analysis = pushtrace.analyze(PATCHES)
    assert analysis["summary"].items() >= {"draws": 72000, "pushes": 72000}.items()
    assert [finding["rule"] for finding in analysis["findings"]] == ["size-limit"]
    assert pushtrace.json("show", PATCHES, "--draw", 71999)["stages"][0]["hex"] == pushed[-256:].hex()


def test_the_golden_deltas_give_every_pushed_byte(pushtrace):
    assert steady_rounds(pushtrace, DELTAS) == 52
    assert pushtrace.analyze(DELTAS)["summary"].items() >= {"draws": 156000, "pushes": 156000}.items()


def test_the_golden_full_trace_gives_its_pixels(pushtrace, real_driver, tmp_path):
    """Drivers differ along the edges of triangles, so this asks for 35 dB and not for equality."""
    result = pushtrace.json("replay", GOLDEN / "1-full.pushtrace", "--compare", GOLDEN / "1-full", "--threshold", 35,
                            "--differences", tmp_path, env=real_driver, ok=[0])
    assert len(result["compared"]) == 2


@pytest.mark.parametrize("name", [*EXPECTED, DELTAS.name])
def test_the_python_reader_in_the_manual(pushtrace, tmp_path, name):
    reader = re.search(r"```python\n(.*?)```", (SOURCE / "docs" / "format.md").read_text(), re.DOTALL)
    (tmp_path / "reader.py").write_text(reader[1])
    run("protoc", "-I", SCHEMA, f"--python_out={tmp_path}", "trace.proto", "vulkan.proto")
    counted = [line.split() for line in run(sys.executable, tmp_path / "reader.py", GOLDEN / name).stdout.splitlines()]
    commands = Counter(line["call"] for line in dumped(pushtrace, GOLDEN / name) if "command_buffer" in line)
    assert {call: int(count) for count, call in counted} == commands
