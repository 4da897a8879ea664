#!/usr/bin/env python3
"""Runs each piece of work in turn with its baseline, each in a process of its own, and prints the ratios."""

import argparse
import json
import os
import re
import subprocess
import time
from dataclasses import dataclass
from statistics import median, quantiles
from typing import Callable, Iterable, Optional

# Returns the nanoseconds that one unit of work takes. None stands for work whose program was not built.
Work = Optional[Callable[[], float]]


@dataclass
class Row:
    name: str
    work: Work
    baseline: Work
    target: Optional[float] = None
    faster: bool = False  # The target is a least speed-up, and not a greatest cost.

    # A neighbour on the machine only adds time, so the fastest round counts. Not so where the kernel places threads.
    typical: Callable[[Iterable[float]], float] = min


def benchmark(program: str, name: str, clock: str = "cpu_time") -> Work:
    def run() -> float:
        options = [f"--benchmark_filter=^{name}/", "--benchmark_min_time=0.05", "--benchmark_format=json"]
        output = subprocess.run([program, *options], check=True, capture_output=True).stdout
        (result,) = json.loads(output)["benchmarks"]
        return result[clock] / result["units"]

    return run


def on_one_core(work: Work) -> Work:
    def run() -> float:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        try:
            return work()
        finally:
            os.sched_setaffinity(0, cores)

    return run if work else None


def start_time(command: list[str], starts: int = 50, **variables: str) -> float:
    quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    environment = {**os.environ, **variables}
    began = time.perf_counter_ns()
    for _ in range(starts):
        if os.waitpid(os.posix_spawn(command[0], command, environment, file_actions=quiet), 0)[1] != 0:
            raise RuntimeError(f"{' '.join(command)} failed")
    return (time.perf_counter_ns() - began) / starts


def all_rows(given: argparse.Namespace) -> list[Row]:
    def ours(*arguments: str) -> Work:
        return benchmark(given.lockstep, *arguments)

    def real(*arguments: str) -> Work:
        return benchmark(given.real, *arguments)

    def among_threads(name: str, work: str, clock: str, target: Optional[float] = None) -> Row:
        return Row(name, ours(work, clock), real(work, clock), target, typical=median)

    def bare_start() -> float:
        return start_time(["/bin/true"])

    def added_start() -> float:
        return start_time([given.command, "run", "--", "/bin/true"]) - bare_start()

    def explored_run() -> float:
        return start_time([given.command, "explore", "--runs=500", "--", given.threaded_test], 1) / 500

    def native_run() -> float:
        return start_time([given.threaded_test], 200)

    def suite(cases: int) -> Work:
        return with_command(lambda: start_time([given.command, "test", "--", given.suite], 1, CASES=str(cases)) / cases)

    def one_case(cases: int) -> Work:
        return lambda: start_time([given.suite, "--run_test=case_1"], CASES=str(cases))

    def with_command(work: Work) -> Work:
        return work if given.command else None

    def tokio_sleep() -> float:
        return float(subprocess.run([given.tokio], check=True, capture_output=True).stdout)

    post = real("post")
    tokio = tokio_sleep if given.tokio else None
    return [
        Row("a handler on test_context, in posts", ours("post"), post, 1.25),
        Row("the same through an io_context&", ours("post_through_base"), post, 1.5),
        Row("a plain io_context that links lockstep", ours("post_linked"), post, 1.15),
        Row("a plain io_context in a simulation", ours("post_simulated"), post, 1.5),
        Row("a timer, in posts", ours("timer"), post, 3),
        Row("the same with 10,000 armed", ours("timer_of_many"), post, 8),
        Row("a coroutine's sleep, against Tokio", ours("sleep", "real_time"), tokio, 1.5, True),
        Row("a context's life", ours("life"), real("life"), 50, True),
        Row("a TCP round trip between coroutines", ours("round_trip"), real("round_trip"), 25, True),
        Row("a diagram through a map, in posts", ours("diagram"), post, 250),
        Row("a recorded spawn, in co_spawns", ours("spawn"), real("spawn"), 2),
        Row("an explored run, in plain runs", ours("explored_run"), ours("plain_run"), 2),
        Row("the same with threads::many", ours("explored_run_of_many"), ours("plain_run"), 2),
        among_threads("a post to another thread and back", "crossing", "real_time", 1),
        among_threads("the same in CPU time", "crossing", "cpu_time"),
        Row("the same on one core", on_one_core(ours("crossing")), on_one_core(real("crossing")), 1, typical=median),
        among_threads("an explored request between threads", "request", "real_time", 1),
        among_threads("the same in CPU time", "request", "cpu_time"),
        Row("lockstep run, in starts of /bin/true", with_command(added_start), bare_start, 5, typical=median),
        Row("lockstep explore, against starts", with_command(explored_run), native_run, 1.5, True, median),
        Row("the same on one core", on_one_core(with_command(explored_run)), on_one_core(native_run), 1.5, True, median),
        Row("lockstep test, a case of 100, in starts", suite(100), one_case(100), typical=median),
        Row("the same of 1,000", suite(1000), one_case(1000), typical=median),
        Row("a handler, once a thread has existed", ours("threaded_post"), real("threaded_post")),
        Row("the same, plain in a simulation", ours("threaded_post_simulated"), real("threaded_post")),
        Row("a TCP round trip in a simulation, in bare ones", ours("round_trip_simulated"), ours("round_trip")),
    ]


def report(row: Row, rounds: int) -> str:
    if row.work is None or row.baseline is None:
        return f"{row.name:40} skipped, since its program was not built"
    pairs = [(row.work(), row.baseline()) for _ in range(rounds)]
    work, baseline = (row.typical(side) for side in zip(*pairs))
    ratio = baseline / work if row.faster else work / baseline
    low, _, high = quantiles(b / w if row.faster else w / b for w, b in pairs)
    line = f"{row.name:40} {work:11.1f} {baseline:11.1f} {ratio:7.2f}  {f'{low:.2f} to {high:.2f}':17}"
    if row.target is None:
        return line
    met = ratio >= row.target if row.faster else ratio <= row.target
    target = f"{row.target:g} times faster" if row.faster else f"at most {row.target:g}"
    return f"{line} {target}{'' if met else ' (missed)'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lockstep", required=True, help="bench_lockstep")
    parser.add_argument("--real", required=True, help="bench_real")
    parser.add_argument("--tokio", help="bench_tokio")
    parser.add_argument("--command", help="the lockstep command")
    parser.add_argument("--threaded-test", help="bench_threaded_test, with --command")
    parser.add_argument("--suite", help="bench_suite, with --command")
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    given = parser.parse_args()

    print(f"{'work':40} {'ns':>11} {'baseline':>11} {'ratio':>7}  {'middle half':17} target")
    for row in all_rows(given):
        if re.search(given.only, row.name):
            print(report(row, given.rounds), flush=True)


if __name__ == "__main__":
    main()
