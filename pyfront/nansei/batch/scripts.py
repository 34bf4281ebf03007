"""job.sh and submit.sh. Paths reach them only quoted for the shell, and never inside a directive."""

import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from string import Formatter
from typing import Any

from jinja2 import Environment, StrictUndefined

from nansei.batch.sites import Site, shipped
from nansei.batch.sizing import Shape
from nansei.errors import InputError, suggest

MAX_TASKS = 10_000


@dataclass(frozen=True)
class Task:
    name: str
    arguments: list[str]
    #: Its results folder, if that is not its name.
    out: str | None = None


@dataclass(frozen=True)
class Job:
    """A script, which is submitted once for each segment. Several tasks make it an array."""

    name: str
    site: Site
    shape: Shape
    tasks: list[Task]
    #: Whether the command takes --time-limit.
    is_timed: bool
    script: str = "job.sh"


def plain_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:40]


def render_scripts(jobs: list[Job], folder: Path) -> dict[str, str]:
    """Each job's script, and submit.sh, which chains them."""
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters["quote"] = _quote
    job_template, submit_template = (
        environment.from_string(shipped("templates", f"{name}.sh.jinja").read_text("utf-8"))
        for name in ("job", "submit")
    )
    contexts = [_context(job) | {"folder": folder} for job in jobs]
    chain = [context for job, context in zip(jobs, contexts, strict=True) for _ in range(job.shape.segments)]
    names = [task.name for job in jobs for task in job.tasks]
    scripts = {job.script: job_template.render(context) for job, context in zip(jobs, contexts, strict=True)}
    return scripts | {"submit.sh": submit_template.render(contexts[0], chain=chain, names=names)}


def _context(job: Job) -> dict[str, Any]:
    name, site, shape, tasks = job.name, job.site, job.shape, job.tasks
    scheduler, threads = site.scheduler, site.threads_per_rank
    if len(tasks) > MAX_TASKS:
        raise InputError(f"There are {len(tasks):,} runs; an array holds {MAX_TASKS:,}. Split them.")
    if len(tasks) > 1 and shape.segments > 1 and not scheduler.chains_of_arrays:
        raise InputError(f"{site.name} cannot chain an array. Use more nodes and --segments 1, or a job for each run.")
    for key, text in (("name", name), ("queue", site.queue), ("account", site.account)):
        if text is not None and not re.fullmatch(r"\w[\w.@,+-]*", text, re.ASCII):
            raise InputError(f"{key} = {text!r}: a directive cannot hold that. Use letters, digits and _ . @ , + -.")
    values = {
        "name": name,
        "nodes": shape.nodes,
        "per_node": site.ranks_per_node,
        "ranks": shape.nodes * site.ranks_per_node,
        "threads": threads,
        "cores": site.ranks_per_node * threads,
        "slots": shape.nodes * site.ranks_per_node * threads,
        "time": f"{shape.wall_s // 3600:02d}:{shape.wall_s // 60 % 60:02d}:{shape.wall_s % 60:02d}",
        "queue": site.queue,
        "account": site.account,
        "tasks": len(tasks) if len(tasks) > 1 else None,
    }
    directives = [site.account_directive or line if "{account}" in line else line for line in scheduler.directives]
    return vars(scheduler) | {
        "directives": [f"{scheduler.prefix} {line}" for line in _fill([*directives, *site.directives], values, site)],
        "setup": [*site.setup, *scheduler.setup],
        "launcher": "".join(_fill([site.launcher or scheduler.launcher], values, site)),
        "submit": " ".join(_fill(scheduler.submit, values, site)),
        "python": site.python or sys.executable,
        "budget_s": shape.budget_s if job.is_timed else None,
        "script": job.script,
        "tasks": tasks,
        "threads": threads,
        "ranks": values["ranks"],
    }


def _quote(value: object) -> str:
    """On one line, since some schedulers read any line that starts with their prefix."""
    text = str(value)
    if not re.search(r"[\x00-\x1f$`'\\\u2018-\u201f\udc80-\udcff]", text):
        return shlex.quote(text)
    raw = text.encode(errors="surrogateescape")
    return (
        "$'"
        + "".join(chr(byte) if 32 <= byte < 127 and chr(byte) not in "'\\$`" else f"\\x{byte:02x}" for byte in raw)
        + "'"
    )


def _fill(lines: list[str], values: dict[str, Any], site: Site) -> list[str]:
    """Without the lines that need a value that is None."""
    filled = []
    for line in lines:
        try:
            if all(values[name] is not None for _, name, _, _ in Formatter().parse(line) if name is not None):
                filled.append(line.format(**values))
        except (KeyError, ValueError) as error:
            remedy = (
                suggest(str(error.args[0]), values) if isinstance(error, KeyError) else "Write a brace as {{ or }}."
            )
            raise InputError(f"{site.name}: {line!r} cannot be filled in. {remedy}") from None
    return filled
