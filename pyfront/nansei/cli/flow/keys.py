"""The keys of `flow`. docs/flow.md describes them."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from nansei.cli.commands import COMMANDS
from nansei.cli.key_types import AnyCase, Count, InputFile, Keys, Positive
from nansei.errors import suggest


def _folder_name(name: str) -> str:
    if not name.replace("-", "").replace("_", "").isalnum() or name[0] == "-" or name.lower() == "figures":
        raise ValueError('it names a folder, so use letters, digits, - and _, and not "figures".')
    return name


def _known_command(name: str) -> str:
    if name not in COMMANDS or name == "flow":
        raise ValueError(f"a stage cannot run that. {suggest(name, COMMANDS.keys() - {'flow'})}")
    return name


class StageKeys(Keys):
    name: Annotated[str, Field(min_length=1, max_length=60), AfterValidator(_folder_name)]
    command: Annotated[str, AnyCase, AfterValidator(_known_command)]
    file: InputFile
    nodes: Count | None = None
    hours: Positive | None = None
    segments: Annotated[Count, Field(le=200)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_after_the_stage(cls, table: Any) -> Any:
        has_name = isinstance(table, dict) and isinstance(table.get("name"), str)
        return {"command": table["name"], "file": f"{table['name']}.toml"} | table if has_name else table


class TruthKeys(Keys):
    model: InputFile | None = None
    spectra: InputFile | None = None


class FlowKeys(Keys):
    title: str | None = None
    stage: Annotated[list[StageKeys], Field(min_length=1, max_length=200)]
    truth: TruthKeys | None = None

    @model_validator(mode="after")
    def _each_name_once(self) -> Self:
        names = [stage.name.lower() for stage in self.stage]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"has two stages named {twice[0]}. Give each its own name, with `command`.")
        return self
