"""`nansei bench`: the kernels' speed and memory, beside another way to do the same work."""

import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from nansei.cli.console import ProgressDisplay, print_rows
from nansei.core.memory import peak_bytes
from nansei.core.ranks import Ranks
from nansei.errors import InputError, suggest
from nansei.simulation.benchmark import benchmark_problem, time_openswpc
from nansei.simulation.planning import plan
from nansei.simulation.running import run_plan


def bench_command(
    what: str, openswpc: Path | None, cells: tuple[int, int, int], steps: int, repeats: int, share: float
) -> None:
    if what == "solver":
        _time_solver(openswpc, cells, steps, repeats)
        return
    from nansei.arrays.benchmark import time_backproject
    from nansei.location.benchmark import time_locate
    from nansei.separation.benchmark import time_separate
    from nansei.spectra.benchmark import time_pairs
    from nansei.tomography.benchmark import time_nnls
    from nansei.tomography.velocity_benchmark import time_vtomo

    with ProgressDisplay() as progress:
        others: dict[str, Callable[[], dict[str, str]]] = {
            "pairs": time_pairs,
            "nnls": time_nnls,
            "backproject": time_backproject,
            "separate": time_separate,
            "locate": lambda: time_locate(share),
            "vtomo": lambda: time_vtomo(share, progress),
        }
        if what not in others:
            raise InputError(f"There is no benchmark {what!r}. {suggest(what, ['solver', *others])}")
        rows = others[what]()
    print_rows(rows | {"Peak memory": f"{peak_bytes() / 1e9:.2f} GB"})


def _time_solver(openswpc: Path | None, cells: tuple[int, int, int], steps: int, repeats: int) -> None:
    ranks = Ranks()
    problem = plan(benchmark_problem(cells, steps))
    updates = problem.cells * problem.steps / 1e6
    print(
        f"{' × '.join(map(str, cells))} cells, Q over 0.02 to 2 Hz, 10-cell PML, {steps} steps, {ranks.threads} threads"
    )
    ours, theirs = [], []
    for number in range(1, repeats + 1):
        if openswpc:
            with tempfile.TemporaryDirectory() as folder:
                theirs.append(updates / time_openswpc(openswpc, problem, ranks.threads, Path(folder)))
        ours.append(updates / run_plan(problem, ranks).stepping_s)
        print(f"Round {number}: nansei {ours[-1]:.1f}" + (f", OpenSWPC {theirs[-1]:.1f}" if theirs else ""), flush=True)
    rate = statistics.median(ours)
    rows = {
        "nansei": (
            f"{rate:.1f} million cell updates a second ({rate / ranks.threads:.1f} a core, for `nansei plan --rate`)"
        ),
        "Memory": f"{peak_bytes() / problem.cells:.0f} bytes a cell at the peak, Python included",
    }
    if theirs:
        rows["OpenSWPC"] = f"{statistics.median(theirs):.1f} million cell updates a second"
        rows["Ratio"] = (
            f"{statistics.median(a / b for a, b in zip(ours, theirs, strict=True)):.2f}, the median of the rounds"
        )
    print_rows(rows)
