"""Random streams on real drivers: whatever the analyzer calls clean, the shaders really read.

Every push and bind is valid. A draw may read bytes that are unset or stale, so that there is something to flag.

Lavapipe has a fault that this test found: a stage can lose a push if a pipeline without that stage, or without a range
for it, is bound before the draw. There the property is not asked for, but the probe must report each such word.
"""

import itertools
import os
import random

import pytest

from glsl import ALL, C, F, V
from harness import NO_DRIVER
from puppet import GRAPHICS, Script, floats

SEEDS = range(int(os.environ.get("PUSHTRACE_TEST_SEEDS", 2)))
STREAMS = 150
READS = [(0,), (4, 8), (0, 4, 8, 12), (12,)]
LAYOUTS = [
    [(V | F | C, 0, 16)],
    [(ALL, 0, 16)],
    [(V, 0, 4), (F, 4, 12)],
    [(V, 0, 12), (F, 4, 12)],
    [(V | F, 0, 16)],
    [(V, 0, 16)],
    [(C, 0, 16)],
    [(C, 4, 8), (F, 0, 16), (V, 12, 4)],
]


def stages_at(layout, offset):
    """The mask that a push of this word must have."""
    return sum(stages for stages, start, size in layout.ranges if start <= offset < start + size)


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.script = Script(maintenance4=True)  # so that reading what was never pushed is valid
        self.values = itertools.count(1)
        self.layouts = [self.script.layout(*ranges) for ranges in LAYOUTS]
        self.readers = {(stage, reads): self.script.reader(stage, *reads) for stage in (V, F, C) for reads in READS}
        self.pipelines = [pipeline for layout in self.layouts for pipeline in self.pipelines_for(layout)]
        self.multiview = self.script.make("render-pass", views=[3])
        self.passed_over = {}  # by slot: the stages that some pipeline has done without since their last push

    def reader_for(self, layout, stage):
        fitting = [reads for reads in READS if all(stages_at(layout, offset) & stage for offset in reads)]
        return self.readers[stage, self.random.choice(fitting)] if fitting else None

    def pipelines_for(self, layout):
        for stages in ((V, F), (V, F), (C,), (C,)):
            if shaders := [shader for stage in stages if (shader := self.reader_for(layout, stage))]:
                yield self.script.pipeline(layout, *shaders)

    def push(self, buffer, layout):
        """Pushes some of the layout's words, in as few calls as its ranges allow. Returns the stages named."""
        named = 0
        first, last = (0, 3) if self.random.random() < 0.5 else sorted(self.random.choices(range(4), k=2))
        offsets = range(4 * first, 4 * last + 4, 4)
        for stages, run in itertools.groupby(offsets, lambda offset: stages_at(layout, offset)):
            run = list(run)
            if stages:
                buffer.push(layout, stages, run[0], *(next(self.values) for _ in run))
            named |= stages
        return named

    def fill(self, buffer, primary):
        """Returns the slots of its draws, in the order in which they run."""
        slots, bound, passed_over = [], {}, 0
        for _ in range(self.random.randint(4, 24)):
            roll = self.random.random()
            if GRAPHICS in bound:
                passed_over |= (V | F) & ~bound[GRAPHICS].stages
            if not bound or roll < 0.2:
                pipeline = self.random.choice(self.pipelines)
                bound[pipeline.point] = pipeline
                buffer.bind(pipeline)
            elif roll < 0.5:
                passed_over &= ~self.push(buffer, self.random.choice(list(bound.values())).layout)
            elif roll < 0.55:
                passed_over &= ~self.push(buffer, self.random.choice(self.layouts))
            elif roll < 0.95 or not primary:
                slots.append(self.script.slots)
                self.passed_over[slots[-1]] = passed_over
                buffer.draw(point=self.random.choice(list(bound)))
            elif roll < 0.98:
                secondary = self.script.secondary()
                slots += self.fill(secondary, primary=False)
                buffer.execute(secondary)
                bound = {}
            else:
                with buffer.render_pass(self.multiview):
                    bound = {}
        return slots


def covers(intervals, offset):
    return any(begin <= offset < end for begin, end in intervals)


@pytest.mark.parametrize("seed", SEEDS)
def test_clean_words_are_what_the_shaders_read(pushtrace, real_driver, seed):
    generator = Generator(seed)
    slots = []
    for _ in range(STREAMS):
        buffer = generator.script.primary()
        slots += generator.fill(buffer, primary=True)
        generator.script.submit(buffer)
    trace, seen = generator.script.witness(pushtrace, real_driver)
    draws = pushtrace.json("show", trace, "--draw", "0-", env=NO_DRIVER)["draws"]
    assert len(draws) == len(slots)

    on_lavapipe = "llvmpipe" in pushtrace("devices", env=real_driver).stdout
    clean, contested = 0, set()
    for slot, draw in zip(slots, draws):
        for shown in draw["stages"]:
            stage = next(stage for stage in (V, F, C) if stage.in_reports == shown["stage"])
            excused = on_lavapipe and generator.passed_over[slot] & stage
            offsets = [offset for offset in range(0, 16, 4) if covers(shown["reads"], offset)]
            for offset, value in zip(offsets, seen.get((slot, stage), []) + [0.0] * 4):
                arrived = floats(value).hex() == shown["hex"][2 * offset:2 * offset + 8]
                if not excused and not covers(shown["undefined"] + shown["stale"] + shown["clobbered"], offset):
                    assert arrived, f"draw {draw['draw']} read {value} at {offset}: {shown}"
                    clean += 1
                elif not arrived and not covers(shown["undefined"] + shown["stale"], offset):
                    contested.add((draw["draw"], shown["stage"], offset, floats(value).hex()))
    assert clean > 300 and contested, "the streams are too tame to show anything"

    # The probe, given only the trace, must find the very words that went wrong live.
    found = set()
    for miss in pushtrace.json("replay", trace, env=real_driver)["mismatches"]:
        offsets = [offset for begin, end in miss["bytes"] for offset in range(begin, end, 4)]
        found |= {(miss["draw"], miss["stage"], at, miss["observed"][8 * i:8 * i + 8]) for i, at in enumerate(offsets)}
    assert found == contested
