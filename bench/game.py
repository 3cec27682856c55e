"""Times the frames of a real program, with a layer below the one that is measured."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median

from markdown_table import heading, row
from measure import SPY, Bench, Run


@dataclass
class Frames:
    """The second half of a run, which leaves out its loading. Times are in milliseconds."""

    times: list[float]
    cpu: float  # per frame, of all threads
    size: int


def read_frames(log: Path, run: Run) -> Frames:
    presents = [[int(word) / 1e6 for word in line.split()[1:]] for line in log.read_text().splitlines()
                if "Present" in line]
    presents = presents[len(presents) // 2:]
    if len(presents) < 2:
        raise SystemExit("the program presented too few frames to time")
    times = [after[0] - before[0] for before, after in zip(presents, presents[1:])]
    return Frames(times, (presents[-1][1] - presents[0][1]) / len(times), run.size)


def game_table(bench: Bench, game: str, repeats: int) -> None:
    """The ways take turns, so that a slow minute of the machine falls on all of them."""
    log, command = bench.scratch / "presents.log", shlex.split(game)
    env = SPY | {"SPY_LOG": str(log)}
    ways: dict[str, Callable[[], Run]] = {
        "No capture": lambda: bench.run(command, env), "Light capture": lambda: bench.ours(command, env),
        "Full capture": lambda: bench.ours(command, env, full=True),
        "GFXReconstruct (LZ4)": lambda: bench.peer(command, env, "LZ4")}
    results: dict[str, list[Frames]] = {name: [] for name in ways}
    for _ in range(repeats):
        for name, way in ways.items():
            log.write_text("")
            results[name].append(read_frames(log, way()))
    alone = results["No capture"]
    heading(f"{repeats} runs of {len(alone[0].times)} frames", "Mean frame", "Added", "Added, lowest to highest",
            "Worst frame", "CPU time per frame", "Trace")
    for name, runs in results.items():
        added = [mean(run.times) - mean(bare.times) for run, bare in zip(runs, alone)]
        row(name, f"{median(mean(run.times) for run in runs):.2f} ms",
            *(["-", "-"] if runs is alone else [f"{median(added):+.2f} ms", f"{min(added):+.2f} to {max(added):+.2f}"]),
            f"{median(max(run.times) for run in runs):.2f} ms", f"{median(run.cpu for run in runs):.2f} ms",
            f"{median(run.size for run in runs) / 1e6:.2f} MB")
