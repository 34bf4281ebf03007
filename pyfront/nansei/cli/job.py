"""`nansei job`."""

import math
import shutil
import subprocess
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from nansei.batch.scripts import Task, plain_name, render_scripts
from nansei.batch.sites import Scheduler, Site, shipped
from nansei.batch.sizing import Needs, choose_shape
from nansei.cli.commands import COMMANDS, command_of
from nansei.cli.console import duration, print_rows
from nansei.cli.fitting.greens import load_survey
from nansei.cli.output import OutputFolder, Warnings
from nansei.cli.runfile import AnyCase, Count, Keys, Positive, RunFile, load_run_file
from nansei.cli.simulate.loading import load_plan
from nansei.core.ranks import Ranks
from nansei.errors import ComputationError, InputError, suggest
from nansei.io.atomic import write_text
from nansei.simulation.cost import gathering_bytes, rank_bytes, stepping_seconds
from nansei.simulation.grid import Split
from nansei.simulation.planning import Plan

OneLine = Annotated[str, Field(pattern=r"^[^\n\r]*$")]


class SiteKeys(Keys):
    scheduler: Annotated[Literal["slurm", "pjm", "pbs", "nqsv", "sge"], AnyCase]
    cores_per_node: Count
    memory_gb: Positive
    ranks_per_node: Count = 1
    threads: Count | None = None
    max_nodes: Count | None = None
    max_hours: Positive = 24.0
    rate: Positive = 10.0  # million cell updates a core-second: the cores of a full node share its memory's bandwidth
    queue: str | None = None
    account: str | None = None
    account_directive: OneLine | None = None
    directives: list[OneLine] = []
    setup: list[str] = []
    launcher: OneLine | None = None
    python: str | None = None


@dataclass(frozen=True)
class JobRequest:
    files: list[Path]
    site: str | None
    #: Of the site's keys; None leaves one as it is.
    changes: dict[str, Any]
    nodes: int | None
    hours: float | None
    segments: int | None
    each_source: bool
    each_station: bool
    name: str | None
    command: str | None
    figures: bool


def job_command(request: JobRequest, out: Path) -> None:
    if not (request.files and request.site):
        raise InputError("Give a run file and a site, as in: nansei job run.toml --site slurm --nodes 4 --out job")
    warnings = Warnings()
    profile, site = _read_site(request.site, request.changes)
    commands = {request.command or command_of(file) for file in request.files}
    command = commands.pop()
    if commands or command not in COMMANDS:
        remedy = "Give files of one command." if commands else suggest(command, COMMANDS)
        raise InputError(f"{request.files[0]}: cannot make a job of {', '.join([command, *commands])}. {remedy}")
    for flag, is_set, its_command in (
        ("source", request.each_source, "simulate"),
        ("station", request.each_station, "greens"),
    ):
        if is_set and command != its_command:
            raise InputError(f"--each-{flag}: {request.files[0]} is for {command}, not {its_command}. Leave it out.")
    if not COMMANDS[command].is_parallel:
        if (request.nodes or 1) > 1:
            raise InputError(f"--nodes {request.nodes}: {command} runs on one node. Use --nodes 1.")
        site = replace(site, ranks_per_node=1)
    tasks, plans = _tasks(request, command, profile.inputs)
    shape = choose_shape(
        site, partial(_needs, plans, site) if plans else None, request.nodes, request.hours, request.segments
    )
    name = request.name or f"nansei-{plain_name(request.files[0].stem)}"
    scripts = render_scripts(site, shape, tasks, out.resolve(), name, is_timed=bool(plans))

    folder = OutputFolder(out, "job", profile, warnings, figures=False)
    for script, text in scripts.items():
        write_text(folder.path(script), text)
        (out / script).chmod(0o755)
    for task in tasks:
        (out / "state" / task.name).unlink(missing_ok=True)
    ranks = shape.nodes * site.ranks_per_node
    result = {"command": command, "nodes": shape.nodes, "ranks": ranks, "threads": site.threads_per_rank}
    result |= {"segments": shape.segments, "wall_s": shape.wall_s, "runs": [task.name for task in tasks]}
    summary = {
        "Runs": f"{len(tasks):,} of {command}",
        "Nodes": f"{shape.nodes:,}, each with {site.ranks_per_node} ranks of {site.threads_per_rank} threads",
        "Queue time": f"{shape.segments} × {duration(shape.wall_s)}",
    }
    if shape.needs:
        result |= vars(shape.needs) | {"split": _split(plans[0][0], ranks).ranks}
        summary["Memory"] = f"{shape.needs.node_bytes / 1e9:,.1f} of {site.memory_gb:g} GB a node"
        summary["Expected time"] = (
            f"{duration(shape.needs.seconds)} at {site.rate:g} million cell updates a core-second"
        )
    print_rows(summary | {"To submit": str(out / "submit.sh")})
    folder.finish(result, summary)


def run_submit_script(out: Path, action: str) -> None:
    if not (out / "submit.sh").is_file():
        raise InputError(f"--out {out}: holds no submit.sh. Give the folder that `nansei job` wrote.")
    if status := subprocess.run([shutil.which("bash") or "bash", out / "submit.sh", action], check=False).returncode:
        raise ComputationError(f"{out / 'submit.sh'} ended with status {status}. Run it on the cluster's login node.")


def _read_site(name: str, changes: dict[str, Any]) -> tuple[RunFile[SiteKeys], Site]:
    known = {Path(entry.name).stem: Path(str(entry)) for entry in shipped("sites").iterdir()}
    known |= {path.stem: path for path in Path("~/.config/nansei/sites").expanduser().glob("*.toml")}
    path = Path(name) if Path(name).is_file() else known.get(name, known.get(name.lower()))
    if path is None:
        raise InputError(f"--site {name}: is neither a file nor a known site. {suggest(name, sorted(known))}")
    profile = load_run_file(path, SiteKeys)
    keys = profile.keys.model_copy(update={key: value for key, value in changes.items() if value is not None})
    if keys.ranks_per_node * (keys.threads or 1) > keys.cores_per_node:
        raise InputError(
            f"{path}: {keys.ranks_per_node} ranks of {keys.threads or 1} threads do not fit cores_per_node = "
            f"{keys.cores_per_node}. Lower them, or correct the profile."
        )
    fields: dict[str, Any] = keys.model_dump() | {"scheduler": Scheduler.named(keys.scheduler)}
    return replace(profile, keys=keys), Site(name, **fields)


def _tasks(request: JobRequest, command: str, inputs: list[Path]) -> tuple[list[Task], list[tuple[Plan, int]]]:
    """Every run file is checked now, not after hours in the queue. A plan comes with how often a task runs it."""
    tasks, plans = [], []
    for number, file in enumerate(request.files, 1):
        inputs.append(file)
        name = "results" if len(request.files) == 1 else f"results-{number}-{plain_name(file.stem)}"
        arguments = [command, str(file.absolute()), *["--no-figures"] * (not request.figures)]
        count, part = 0, "source"
        if command == "simulate":
            loaded = load_plan(file, None, Ranks())
            plans.append((loaded.plan, 1))
            count = len(loaded.run.keys.source) * request.each_source
        elif command == "greens":
            survey = load_survey(file, 1, Ranks())
            count, part = len(survey.plan.stations) * request.each_station, "station"
            plans.append((survey.force_plan(0), 3 if count else 3 * len(survey.plan.stations)))
        else:
            load_run_file(file, COMMANDS[command].schema())
        sources = [Task(f"{name}-{part}-{n}", [*arguments, f"--{part}", str(n)]) for n in range(1, count + 1)]
        tasks += sources or [Task(name, arguments)]
    return tasks, plans


def _split(plan: Plan, ranks: int) -> Split:
    return Split.choose(plan.split.cells, ranks, plan.simulation.split)


def _needs(plans: list[tuple[Plan, int]], site: Site, nodes: int) -> Needs:
    divided = [(replace(plan, split=_split(plan, nodes * site.ranks_per_node)), runs) for plan, runs in plans]
    return Needs(
        max(max(site.ranks_per_node * rank_bytes(plan), gathering_bytes(plan)) for plan, _ in divided),
        math.ceil(max(runs * stepping_seconds(plan, site.threads_per_rank, 1e6 * site.rate) for plan, runs in divided)),
    )
