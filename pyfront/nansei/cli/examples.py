"""`nansei example` and `nansei demo`."""

import logging
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from nansei.cli.commands import run_command
from nansei.cli.console import print_rows
from nansei.core.ranks import Ranks
from nansei.errors import InputError
from nansei.examples import EXAMPLES, generator, write_example

log = logging.getLogger(__name__)

_MARK = ".nansei-demo"


def example_command(name: str | None, out: Path | None, data: Path | None) -> None:
    if name is None:
        print_rows({name: example.about for name, example in EXAMPLES.items()})
        return
    folder = out or Path(name)
    _write(name, folder, data)
    print(f"Wrote {folder.resolve()}. In that folder, run:")
    print("\n".join(f"  {command}" for command in EXAMPLES[name].commands))


def demo_command(out: Path, ranks: Ranks) -> None:
    if not (out / _MARK).exists():  # a second demo runs the files as the user has left them
        if out.is_file():
            raise InputError(f"--out {out}: is a file. Choose a folder.")
        log.info("Generating a subduction zone and its records in %s.", out)
        _write("study", out, None)
        (out / _MARK).touch()
    run_command("flow", out / "study.toml", out / "results", True, ranks)


def _write(name: str, folder: Path, data: Path | None) -> None:
    write_example(name, folder, data)
    if function := EXAMPLES[name].generate_in_model:
        from nansei.cli.model.command import model_command
        from nansei.earth.model_file import read_model

        with TemporaryDirectory() as scratch, redirect_stdout(None):
            model_command(folder / "model.toml", Path(scratch), figures=False, ranks=Ranks())
            generator(function)(folder, read_model(Path(scratch) / "model.nc"))
