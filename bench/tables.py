"""Prints pushtrace's costs as Markdown tables, beside GFXReconstruct's in the same run."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from game import game_table
from markdown_table import heading, row
from measure import BUILD, PUSHTRACE, SPY, Bench, Run

MIB = 1 << 20
FIGURES = ("Light capture", "Full capture", "Two threads", "Whole-process CPU", "Trace size", "Analysis", "Replay")
Pairs = dict[str, list[tuple[float, float]]]  # by figure: pushtrace's cost and the peer's, from runs back to back


@dataclass(frozen=True)
class Stream:
    name: str
    frames: int
    objects: int
    threads: int = 1
    env: dict[str, str] = field(default_factory=dict)
    peer_runs: str | None = None  # in its place, because the peer cannot record it

    def command(self) -> list[object]:
        return [BUILD / "bench" / "stream", self.name, self.frames, self.objects, self.threads]


STREAMS = {stream.name: stream for stream in (
    Stream("city", 200, 16_000), Stream("storm", 200, 10_000), Stream("compute", 100, 10_000),
    Stream("secondaries", 200, 16_000),
    Stream("push-data", 200, 16_000, env=SPY | {"SPY_PUSH_DATA": "1"}, peer_runs="city"))}


def draws(run: Run) -> int:
    return int(run.output.splitlines()[-1].split()[0])  # the validation layer may print before it


def in_loop(run: Run) -> float:
    """What the game feels: the nanoseconds per draw inside its recording loop."""
    return float(run.output.splitlines()[-1].split()[2])


def cpu(run: Run) -> float:
    return run.cpu_seconds * 1e9 / draws(run)


def measure_round(bench: Bench, stream: Stream, pairs: Pairs) -> None:
    env, peers = bench.null_driver | stream.env, replace(stream, name=stream.peer_runs or stream.name)

    def add(figure: str, cost: Callable[[Run], float], ours: Run, peer: Run, bare: Run | None = None) -> None:
        own = cost(bare) if bare else 0
        pairs.setdefault(figure, []).append((max(cost(ours) - own, 1), cost(peer) - own))

    two = replace(stream, threads=2).command()
    add("Two threads", in_loop, bench.ours(two, env), bench.peer(replace(peers, threads=2).command(), env),
        bench.run(two, env))
    bare, light = bench.run(stream.command(), env), bench.ours(stream.command(), env)
    if "Trace size" not in pairs:
        add("Trace size", lambda run: run.size / draws(run), light, bench.peer(peers.command(), env, "LZ4"))
    peer = bench.peer(peers.command(), env)
    add("Light capture", in_loop, light, peer, bare)
    add("Whole-process CPU", cpu, light, peer, bare)

    def from_start(run: Run) -> float:
        return run.seconds * 1e9 / draws(bare)

    add("Analysis", from_start, bench.run([PUSHTRACE, "analyze", bench.trace], {}),
        bench.run(["gfxrecon-info", bench.peer_trace], {}))
    add("Full capture", in_loop, bench.ours(stream.command(), env, full=True), peer, bare)
    add("Replay", from_start, bench.run([PUSHTRACE, "replay", bench.trace], env),
        bench.run(["gfxrecon-replay", bench.peer_trace], env))


def stream_tables(bench: Bench, names: list[str], repeats: int) -> None:
    results: dict[str, Pairs] = {name: {} for name in names}

    def print_row(name: str, cell: Callable[[str, list[tuple[float, float]]], str]) -> None:
        row(name, *(cell(figure, results[name][figure]) if figure in results[name] else "-" for figure in FIGURES))

    def costs(figure: str, pairs: list[tuple[float, float]]) -> str:
        ours, peer = (median(column) for column in zip(*pairs))
        return f"{ours:.0f} / {peer:.0f} {'B' if figure == 'Trace size' else 'ns'}"

    heading("Times better", *FIGURES)
    for name in names:
        for _ in range(repeats):
            measure_round(bench, STREAMS[name], results[name])
        print_row(name, lambda _, pairs: f"{median(peer / ours for ours, peer in pairs):.1f}")
    heading("Per draw, pushtrace / GFXReconstruct", *FIGURES)
    for name in names:
        print_row(name, costs)


def reference_table(bench: Bench) -> None:
    city = STREAMS["city"]
    validated = bench.null_driver | {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}
    heading("The city's recording loop", "Time per draw")
    row("Alone", f"{in_loop(bench.run(city.command(), bench.null_driver)):.0f} ns")
    row("Under the validation layer", f"{in_loop(bench.run(replace(city, frames=20).command(), validated)):.0f} ns")


def mapped_table(bench: Bench) -> None:
    stream, null = Stream("mapped", 100, 100), bench.null_driver
    heading("1 GiB mapped, 1% written per frame", "Frame time", "Trace")
    runs = {"No capture": bench.run(stream.command(), null), "Full capture": bench.ours(stream.command(), null, True),
            "GFXReconstruct (LZ4)": bench.peer(stream.command(), null, "LZ4")}
    for name, run in runs.items():
        row(name, f"{in_loop(run) * stream.objects / 1e6:.1f} ms", f"{run.size / MIB:.1f} MiB")


def bindless_table(bench: Bench) -> None:
    null = bench.null_driver
    heading("Descriptors, 100 written per frame", "No capture", "Full capture", "GFXReconstruct")
    for descriptors in (1_000, 1_000_000):
        command = Stream("bindless", 200, descriptors).command()
        runs = (bench.run(command, null), bench.ours(command, null, full=True), bench.peer(command, null))
        row(f"{descriptors:,}", *(f"{in_loop(run) / 1e3:.0f} µs" for run in runs))


def idle_table(bench: Bench) -> None:
    null = bench.null_driver
    heading("Mapped, 256 bytes written per submit", "Full capture adds", "GFXReconstruct adds")
    for name, mebibytes, title in (("idle", 32, "32 MiB"), ("idle", 2048, "2 GiB in 8 allocations"),
                                   ("idle-small", 2048, "2 GiB in 2,048 allocations")):
        command = Stream(name, 2000, mebibytes).command()
        bare = in_loop(bench.run(command, null))
        runs = bench.ours(command, null, full=True), bench.peer(command, null)
        row(title, *(f"{(in_loop(run) - bare) / 1e3:.0f} µs" for run in runs))


def growth_table(bench: Bench) -> None:
    city, null = STREAMS["city"], bench.null_driver
    heading("Draws", "Trace", "Disk at most", "Full capture", "Memory added", "Analysis", "Its memory", "Replay",
            "Its memory")
    for frames in (city.frames, 10 * city.frames):
        command = replace(city, frames=frames).command()
        bare, captured = bench.run(command, null), bench.ours(command, null, full=True)
        cells = [f"{captured.size / MIB:.0f} MiB", f"{captured.peak_disk / MIB:.0f} MiB",
                 f"{in_loop(captured) - in_loop(bare):.0f} ns",
                 f"{(captured.peak_memory - bare.peak_memory) / MIB:.0f} MiB"]
        for job in ("analyze", "replay"):
            run = bench.run([PUSHTRACE, job, bench.trace], null)
            cells += [f"{run.seconds * 1e9 / draws(bare):.0f} ns", f"{run.peak_memory / MIB:.0f} MiB"]
        row(f"{draws(bare):,}", *cells)


def main() -> None:
    others = {"reference": reference_table, "mapped": mapped_table, "growth": growth_table,
              "bindless": bindless_table, "idle": idle_table}
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("--only", action="append", choices=[*STREAMS, *others],
                        help="a stream or table to measure; all by default")
    parser.add_argument("--game", action="append", default=[], metavar="COMMAND",
                        help="time the frames of a program that ends by itself, in place of the other tables")
    parser.add_argument("--repeats", type=int, help="3 for a stream and 5 for a game by default")
    options = parser.parse_args()
    parts = options.only or ([] if options.game else [*STREAMS, *others])
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch))
        if streams := [part for part in parts if part in STREAMS]:
            stream_tables(bench, streams, options.repeats or 3)
        for part in parts:
            if part in others:
                others[part](bench)
        for game in options.game:
            game_table(bench, game, options.repeats or 5)


if __name__ == "__main__":
    main()
