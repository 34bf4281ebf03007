"""The profile of a cluster. docs/cluster.md describes its keys."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from nansei.batch.sites import Scheduler, Site, shipped
from nansei.cli.key_types import AnyCase, Count, Keys, Positive
from nansei.cli.runfile import RunFile, load_run_file
from nansei.errors import InputError, suggest

OneLine = Annotated[str, Field(pattern=r"^[^\n\r]*$")]


class ProfileKeys(Keys):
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


def read_site(name: str, changes: dict[str, Any]) -> tuple[RunFile[ProfileKeys], Site]:
    known = {Path(entry.name).stem: Path(str(entry)) for entry in shipped("sites").iterdir()}
    known |= {path.stem: path for path in Path("~/.config/nansei/sites").expanduser().glob("*.toml")}
    path = Path(name) if Path(name).is_file() else known.get(name, known.get(name.lower()))
    if path is None:
        raise InputError(f"--site {name}: is neither a file nor a known site. {suggest(name, sorted(known))}")
    profile = load_run_file(path, ProfileKeys)
    keys = profile.keys.model_copy(update={key: value for key, value in changes.items() if value is not None})
    if keys.ranks_per_node * (keys.threads or 1) > keys.cores_per_node:
        raise InputError(
            f"{path}: {keys.ranks_per_node} ranks of {keys.threads or 1} threads do not fit cores_per_node = "
            f"{keys.cores_per_node}. Lower them, or correct the profile."
        )
    fields: dict[str, Any] = keys.model_dump() | {"scheduler": Scheduler.named(keys.scheduler)}
    return replace(profile, keys=keys), Site(name, **fields)
