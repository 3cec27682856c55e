"""Writes scripts for tests/programs/puppet, and reads back what its shaders saw."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glsl import WORDS_PER_STAGE, Stage, glsl, members_at
from harness import BUILD, Environment, Pushtrace

PUPPET = BUILD / "tests" / "bin" / "puppet"
WORDS_PER_SLOT = 128  # kSlotBytes in the puppet
GRAPHICS, COMPUTE, RAY_TRACING = 0, 1, 1000165000  # bind points

Range = tuple[int, int, int]  # stages, offset, size
Seen = dict[tuple[int, Stage], list[float]]  # by slot and stage: what the shader read, in order


@dataclass(frozen=True)
class Named:
    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Layout(Named):
    ranges: tuple[Range, ...]


@dataclass(frozen=True)
class Shader(Named):
    stage: Stage


@dataclass(frozen=True)
class Pipeline(Named):
    """A pipeline, a library or a shader object."""

    layout: Layout
    stages: Stage

    @property
    def point(self) -> int:
        return RAY_TRACING if self.stages >= Stage.RAYGEN else COMPUTE if self.stages == Stage.COMPUTE else GRAPHICS


def floats(*values: float) -> bytes:
    return struct.pack(f"<{len(values)}f", *values)


def words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def encode(value: object) -> str:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, (list, tuple)):
        return ",".join(encode(item) for item in value)
    return str(int(value)) if isinstance(value, int) else str(value)


def parse_seen(by_index: dict[int, int]) -> Seen:
    """Takes the words that are not zero, by their index. A shader that read only zeros is left out."""
    seen: Seen = {}
    for index, word in sorted(by_index.items()):
        slot, place = divmod(index, WORDS_PER_SLOT)
        stage, read = divmod(place, WORDS_PER_STAGE)
        values = seen.setdefault((slot, Stage(1 << stage)), [])
        values += [0.0] * (read - len(values)) + list(struct.unpack("<f", struct.pack("<I", word)))
    return seen


class Script:
    """Each method adds lines. Keyword arguments that it does not name go to the puppet as they are."""

    def __init__(self, *extensions: str, **options: Any) -> None:
        self.lines: list[str] = []
        self.slots = 0
        self.first_device = self.device(*extensions, **options)

    def say(self, verb: str, **values: object) -> None:
        pairs = (f"{key}={encode(value)}" for key, value in values.items() if value is not None)
        self.lines.append(" ".join([verb, *pairs]))

    def make(self, verb: str, **values: object) -> str:
        name = f"{verb}{len(self.lines)}"
        self.say(verb, name=name, **values)
        return name

    def device(self, *extensions: str, minor: int = 3, **options: object) -> str:
        """Later objects belong to it. It gets an instance of its own, unless beside= names another device."""
        return self.make("device", extensions=extensions, minor=minor, slots="{slots}", **options)

    def layout(self, *ranges: Range, **options: object) -> Layout:
        return Layout(self.make("layout", ranges=ranges, **options), ranges)

    def heaps(self, *mappings: tuple[int, int, int]) -> Layout:
        """Stands for a layout in shaders that take push data. A mapping is a binding, a source and an offset."""
        return self.layout(heaps=True, mappings=mappings)

    def shader(self, stage: Stage, members: str = "", *reads: str, given: str = "module", prelude: str = "",
               **options: object) -> Shader:
        """Its block `p` has these members, and it writes down the value of each expression in `reads`."""
        source = glsl(stage, members, reads, prelude).encode()
        return Shader(self.make("shader", stage=stage, glsl=source, given=given, **options), stage)

    def reader(self, stage: Stage, *offsets: int, given: str = "module") -> Shader:
        """A shader that reads a float at each offset, as members at0, at4 and so on."""
        return self.shader(stage, members_at(offsets), *(f"p.at{offset}" for offset in offsets), given=given)

    def pipeline(self, layout: Layout, *shaders: Shader, libraries: Sequence[Pipeline] = (),
                 **options: object) -> Pipeline:
        """A fragment shader alone gets a vertex shader that reads nothing."""
        if [shader.stage for shader in shaders] == [Stage.FRAGMENT] and "parts" not in options:
            shaders = (self.shader(Stage.VERTEX), *shaders)
        stages = Stage(sum({shader.stage for shader in shaders}))
        for library in libraries:
            stages |= library.stages
        point = Pipeline("", layout, stages).point
        name = self.make("pipeline", layout=layout, shaders=shaders, libraries=libraries, point=point, **options)
        return Pipeline(name, layout, stages)

    def shader_object(self, layout: Layout, shader: Shader, **options: object) -> Pipeline:
        return Pipeline(self.make("shader-object", layout=layout, shader=shader, **options), layout, shader.stage)

    def primary(self) -> Buffer:
        return Buffer(self, self.make("buffer", level=0)).begin()

    def secondary(self, **inheritance: object) -> Buffer:
        """With continues=True it is for use inside its parent's rendering."""
        return Buffer(self, self.make("buffer", level=1)).begin(**inheritance)

    def finish(self, *buffers: Buffer) -> None:
        """Ends those that are still open. Several are recorded at once, each on a thread of its own."""
        still_open = [buffer for buffer in dict.fromkeys(buffers) if buffer.open]
        for buffer in still_open:
            buffer.say("end")
            buffer.open = False
        if still_open:
            self.say("record", buffers=still_open)

    def submit(self, *buffers: Buffer, call: str = "vkQueueSubmit") -> None:
        self.finish(*buffers)
        self.say("submit", buffers=buffers, call=call)

    def command(self, folder: Path) -> list[Path]:
        path = folder / "script.txt"
        path.write_text("".join(f"{line}\n" for line in self.lines).replace("{slots}", str(self.slots + 1)))
        return [PUPPET, path]

    def capture(self, pushtrace: Pushtrace, driver: Environment, full: bool = False) -> Path:
        return pushtrace.capture(*self.command(pushtrace.scratch), env=driver, full=full)

    def witness(self, pushtrace: Pushtrace, driver: Environment, full: bool = False) -> tuple[Path, Seen]:
        """Captures it, and also returns what the shaders of the last device really read."""
        self.say("report")
        trace = self.capture(pushtrace, driver, full)
        lines = (line.split() for line in pushtrace.captured.stdout.splitlines() if line.startswith("word "))
        return trace, parse_seen({int(index): int(word) for _, index, word in lines})


class Buffer:
    """A command buffer. Its commands are recorded when it is finished, executed or submitted."""

    def __init__(self, script: Script, name: str) -> None:
        self.script = script
        self.name = name
        self.open = False
        self.in_pass = False
        self.bound: dict[int, Pipeline] = {}

    def __str__(self) -> str:
        return self.name

    def say(self, verb: str, **values: object) -> Buffer:
        self.script.say(verb, on=self, **values)
        return self

    def begin(self, **inheritance: object) -> Buffer:
        self.open = True
        self.in_pass = "continues" in inheritance
        return self.say("begin", **inheritance)

    def bind(self, *pipelines: Pipeline) -> Buffer:
        for pipeline in pipelines:
            self.bound[pipeline.point] = pipeline
            self.say("bind", pipeline=pipeline, point=pipeline.point)
        return self

    def bind_shaders(self, *shaders: Pipeline, unbind: Sequence[Stage] = ()) -> Buffer:
        stages = [shader.stages for shader in shaders]
        self.bound[shaders[0].point] = Pipeline("", shaders[0].layout, Stage(sum(stages)))
        return self.say("bind-shaders", stages=[*stages, *unbind], shaders=[*shaders, *"-" * len(unbind)],
                        state_for=sum(stages) if shaders[0].point == GRAPHICS else None)

    def push(self, layout: Layout, stages: int, offset: int, *values: float,
             call: str = "vkCmdPushConstants") -> Buffer:
        return self.say("push", layout=layout, stages=stages, offset=offset, values=floats(*values), call=call)

    def push_bytes(self, layout: Layout, stages: int, offset: int, values: bytes, **options: object) -> Buffer:
        """With address_of=BUFFER, that buffer's address goes before the values."""
        return self.say("push", layout=layout, stages=stages, offset=offset, values=values, call="vkCmdPushConstants",
                        **options)

    def push_data(self, offset: int, *values: float, **options: object) -> Buffer:
        return self.say("push-data", offset=offset, values=floats(*values), **options)

    def draw(self, call: str | None = None, point: int = GRAPHICS) -> Buffer:
        """Each call of this takes the next slot. Outside a pass, it begins rendering for itself."""
        if point == GRAPHICS and not self.in_pass:
            with self.rendering():
                return self.draw(call)
        pipeline = self.bound[point]
        usual = "vkCmdDrawMeshTasksEXT" if pipeline.stages & Stage.MESH else "vkCmdDraw"
        usual = "vkCmdDispatch" if point == COMPUTE else usual
        self.say("draw", call=call or usual, point=point, layout=pipeline.layout, slot=self.script.slots)
        self.script.slots += 1
        return self

    def dispatch(self, call: str | None = None) -> Buffer:
        return self.draw(call, COMPUTE)

    def trace_rays(self, call: str = "vkCmdTraceRaysKHR") -> Buffer:
        return self.draw(call, RAY_TRACING)

    def execute(self, *secondaries: Buffer) -> Buffer:
        self.script.finish(*secondaries)
        return self.say("execute", buffers=secondaries)

    @contextmanager
    def within(self, kind: str, **options: object) -> Iterator[None]:
        self.say(f"begin-{kind}", **options)
        self.in_pass = True
        yield
        self.in_pass = False
        self.say(f"end-{kind}", **options)

    def rendering(self, views: int = 0, secondaries: bool = False, suffix: str = "") -> AbstractContextManager[None]:
        return self.within("rendering", views=views, flags=secondaries, suffix=suffix or None)

    def render_pass(self, render_pass: str, **options: object) -> AbstractContextManager[None]:
        return self.within("pass", render_pass=render_pass, **options)
