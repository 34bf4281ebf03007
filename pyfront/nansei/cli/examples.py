"""`nansei example` and `nansei demo`."""

from pathlib import Path

from nansei.cli.console import print_rows
from nansei.errors import InputError
from nansei.examples import EXAMPLES, write_example

_MARK = ".nansei-demo"


def example_command(name: str | None, out: Path | None, data: Path | None) -> None:
    if name is None:
        print_rows({name: example.about for name, example in EXAMPLES.items()})
        return
    folder = out or Path(name)
    write_example(name, folder, data)
    print(f"Wrote {folder.resolve()}. In that folder, run:")
    print("\n".join(f"  {command}" for command in EXAMPLES[name].commands))


def demo_command(out: Path) -> None:
    from nansei.cli.model.command import model_command
    from nansei.cli.simulate.command import simulate_command
    from nansei.core.ranks import Ranks

    if not (out / _MARK).exists():  # a second demo runs the files as the user has left them
        if out.is_file():
            raise InputError(f"--out {out}: is a file. Choose a folder.")
        write_example("subduction", out, None)
        (out / _MARK).touch()
    model_command(out / "model.toml", out / "model", figures=True, ranks=Ranks())
    simulate_command(out / "simulate.toml", out / "simulation", figures=True, ranks=Ranks())
