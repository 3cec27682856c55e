"""Prints pushtrace's costs as Markdown tables, beside GFXReconstruct's in the same run."""

from __future__ import annotations

import argparse
import shlex
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from measure import BUILD, PUSHTRACE, Bench, Run

OBJECTS = 10_000
FRAMES = 400
MIB = 1 << 20


def storm(kind: str = "steady", frames: int = FRAMES, objects: int = OBJECTS, threads: int = 1) -> list[object]:
    return [BUILD / "bench" / "storm", kind, frames, objects, threads]


def in_loop(run: Run, count: int = FRAMES * OBJECTS) -> float:
    """What the game feels: the nanoseconds inside its frame loop, for each of `count`."""
    return int(run.output.split()[-1]) / count  # the validation layer may print before it


def from_start(run: Run, draws: int = FRAMES * OBJECTS) -> float:
    return run.seconds * 1e9 / draws


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def compare(what: str, unit: str, ours: Callable[[], float], peer: Callable[[], float], repeats: int) -> None:
    """The ratio is the median of those of runs made back to back."""
    pairs = [(ours(), peer()) for _ in range(repeats)]
    mine, theirs = (median(column) for column in zip(*pairs))
    row(what, f"{mine:.1f} {unit}", f"{theirs:.1f} {unit}", f"{median(slow / fast for fast, slow in pairs):.1f}x")


def storm_table(bench: Bench, kind: str, repeats: int) -> None:
    null, one, two = bench.null_driver, storm(kind), storm(kind, threads=2)
    heading(f"Per draw, {kind} storm", "pushtrace", "GFXReconstruct", "Ratio")
    compare("Trace size (peer: LZ4)", "B", lambda: bench.ours(one, null).size / FRAMES / OBJECTS,
            lambda: bench.peer(one, null, "LZ4").size / FRAMES / OBJECTS, 1)
    compare("Capture from two threads", "ns", lambda: in_loop(bench.ours(two, null)),
            lambda: in_loop(bench.peer(two, null)), repeats)
    compare("Light capture", "ns", lambda: in_loop(bench.ours(one, null)),
            lambda: in_loop(bench.peer(one, null)), repeats)
    compare("Analysis (peer: reading the file)", "ns",
            lambda: from_start(bench.run([PUSHTRACE, "analyze", bench.trace], {})),
            lambda: from_start(bench.run(["gfxrecon-info", bench.peer_trace], {})), repeats)
    compare("Full capture", "ns", lambda: in_loop(bench.ours(one, null, full=True)),
            lambda: in_loop(bench.peer(one, null)), repeats)
    compare("Replay", "ns", lambda: from_start(bench.run([PUSHTRACE, "replay", bench.trace], null)),
            lambda: from_start(bench.run(["gfxrecon-replay", bench.peer_trace], null)), repeats)


def reference_table(bench: Bench) -> None:
    validated = bench.null_driver | {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}
    heading("Reference points, per draw", "Time")
    row("The bare program", f"{in_loop(bench.run(storm(), bench.null_driver)):.1f} ns")
    row("Copying 124 bytes and writing them", f"{in_loop(bench.run(storm('floor'), {})):.1f} ns")
    row("The validation layer", f"{in_loop(bench.run(storm(frames=20), validated), 20 * OBJECTS):.0f} ns")


def mapped_table(bench: Bench) -> None:
    frames = 100
    command, null = storm("mapped", frames, 100), bench.null_driver
    heading("1 GiB mapped, 1% written per frame", "Frame time", "Trace")
    runs = {"No capture": bench.run(command, null), "Full capture": bench.ours(command, null, full=True),
            "GFXReconstruct (LZ4)": bench.peer(command, null, "LZ4")}
    for name, run in runs.items():
        row(name, f"{in_loop(run, frames) / 1e6:.1f} ms", f"{run.size / MIB:.1f} MiB")


def growth_table(bench: Bench) -> None:
    heading("Draws", "Capture", "Memory added", "Disk at most", "Trace", "Analysis", "Its memory")
    for frames in (FRAMES, 10 * FRAMES):
        command, draws = storm(frames=frames), frames * OBJECTS
        bare, captured = bench.run(command, bench.null_driver), bench.ours(command, bench.null_driver)
        analysis = bench.run([PUSHTRACE, "analyze", bench.trace], {})
        sizes = (captured.peak_memory - bare.peak_memory, captured.peak_disk, captured.size)
        row(f"{draws:,}", f"{in_loop(captured, draws):.1f} ns", *(f"{size / MIB:.0f} MiB" for size in sizes),
            f"{from_start(analysis, draws):.1f} ns", f"{analysis.peak_memory / MIB:.0f} MiB")


def game_table(bench: Bench, game: str, repeats: int) -> None:
    """Frame times come from a layer below the one measured, and cover the second half of the frames."""
    log = bench.scratch / "presents.log"
    spy = {"VK_ADD_LAYER_PATH": str(BUILD / "tests" / "spy_layer"), "VK_INSTANCE_LAYERS": "VK_LAYER_PUSHTRACE_spy",
           "SPY_LOG": str(log)}
    command = shlex.split(game)
    ways: dict[str, Callable[[], Run]] = {
        "No capture": lambda: bench.run(command, spy), "Light capture": lambda: bench.ours(command, spy),
        "Full capture": lambda: bench.ours(command, spy, full=True),
        "GFXReconstruct (LZ4)": lambda: bench.peer(command, spy, "LZ4")}
    results: dict[str, list[tuple[float, float, int]]] = {name: [] for name in ways}
    for _ in range(repeats):
        for name, way in ways.items():
            log.write_text("")
            size = way().size
            presents = [line.split()[1:] for line in log.read_text().splitlines() if "Present" in line]
            presents = presents[len(presents) // 2:]
            if len(presents) < 2:
                raise SystemExit(f"{game} presented too few frames to time")
            wall, cpu = (int(last) - int(first) for first, last in zip(presents[0], presents[-1]))
            per_frame = 1e6 * (len(presents) - 1)
            results[name].append((wall / per_frame, cpu / per_frame, size))
    heading(command[-1], "Frame time", "Lowest to highest", "CPU time per frame", "Trace")
    for name, runs in results.items():
        walls, cpus, sizes = zip(*runs)
        row(name, f"{median(walls):.1f} ms", f"{min(walls):.1f} to {max(walls):.1f}", f"{median(cpus):.1f} ms",
            f"{median(sizes) / 1e6:.2f} MB")


def main() -> None:
    parts: dict[str, Callable[[Bench, int], None]] = {
        "steady": lambda bench, repeats: storm_table(bench, "steady", repeats),
        "reference": lambda bench, _: reference_table(bench),
        "shuffled": lambda bench, repeats: storm_table(bench, "shuffled", repeats),
        "mapped": lambda bench, _: mapped_table(bench),
        "growth": lambda bench, _: growth_table(bench),
    }
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("--only", action="append", choices=list(parts), help="a table to print; all by default")
    parser.add_argument("--game", action="append", default=[], metavar="COMMAND",
                        help="time the frames of a program that ends by itself, in place of the other tables")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        for part in options.only or ([] if options.game else parts):
            parts[part](bench, options.repeats)
        for game in options.game:
            game_table(bench, game, options.repeats)


if __name__ == "__main__":
    main()
