"""Small programs with known findings, for the tests of the command line and the reports."""

from __future__ import annotations

from glsl import C, F, V
from puppet import Script


def clean() -> Script:
    script = Script()
    layout = script.layout((C, 0, 4))
    pipeline = script.pipeline(layout, script.reader(C, 0))
    script.submit(script.primary().bind(pipeline).push(layout, C, 0, 1).dispatch())
    return script


def faulty(name: bytes = b"tonemap") -> Script:
    """Dispatch 0 reads an undefined `bias`, dispatch 1 a contested `gain` and dispatch 2 a stale `bias`."""
    script = Script()
    layout, other, wider = script.layout((C, 0, 12)), script.layout((F, 0, 4)), script.layout((C, 0, 16))
    pipeline = script.pipeline(layout, script.shader(C, "float gain; float bias; float spare;", "p.gain", "p.bias"))
    for named in (layout, pipeline):
        script.say("name", object=named, text=name)
    commands = script.primary().bind(pipeline).push(layout, C, 0, 4).dispatch()
    commands.push(layout, C, 4, 0.5).push(other, F, 0, 5).dispatch()
    commands.push(wider, C, 4, 7).push(layout, C, 0, 6).dispatch()
    script.submit(commands)
    return script


def too_large() -> Script:
    """On a 128-byte device."""
    script = Script()
    layout = script.layout((V, 0, 136))
    pipeline = script.pipeline(layout, script.reader(V, 0, 132))
    script.submit(script.primary().bind(pipeline).push(layout, V, 0, *range(34)).draw())
    return script
