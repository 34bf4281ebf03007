"""The commands that take a run file, and how to tell whose a file is."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Command:
    about: str
    #: Where NAME_command and its keys are defined, under nansei.cli. They are imported when needed.
    module: str
    keys: str
    #: Top-level keys, or sets of them, that none of the commands after it has.
    telltales: tuple[str, ...]
    #: Whether it shares its work between ranks. Under a launcher, the first rank runs any other alone.
    is_parallel: bool = True
    #: Whether it takes --time-limit.
    is_timed: bool = False

    @property
    def page(self) -> str:
        """Of the manual."""
        return "velocity" if self.module.endswith(("vtomo", "location.command")) else self.module.split(".")[0]

    def schema(self) -> Any:
        module, name = self.keys.rsplit(".", 1)
        return getattr(import_module(f"nansei.cli.{module}"), name)


COMMANDS = {
    "flow": Command(
        "Run a chain of commands, skipping those whose inputs have not changed.",
        "flow.command",
        "flow.keys.FlowKeys",
        ("stage",),
        is_timed=True,
    ),
    "compare": Command(
        "Compare synthetics with records, and rank models.",
        "fitting.compare",
        "fitting.keys.CompareKeys",
        ("traces",),
        is_parallel=False,
    ),
    "greens": Command(
        "Store Green's functions by reciprocity. It resumes where it stopped.",
        "fitting.greens",
        "fitting.keys.GreensKeys",
        ("trial",),
        is_timed=True,
    ),
    "cmt": Command(
        "Invert records for a centroid moment tensor.",
        "fitting.cmt",
        "fitting.keys.CmtKeys",
        ("greens waveforms",),
        is_parallel=False,
    ),
    "synthesize": Command(
        "Make seismograms for any source from a store of Green's functions.",
        "fitting.synthesize",
        "fitting.keys.SynthesizeKeys",
        ("greens",),
        is_parallel=False,
    ),
    "backproject": Command(
        "Map where a great earthquake slipped most, from strong-motion records.",
        "arrays.backproject",
        "arrays.keys.BackprojectKeys",
        ("waveforms origin_time",),
        is_parallel=False,
    ),
    "airgun": Command(
        "Stack airgun shots into events, and pick them.",
        "arrays.airgun",
        "arrays.keys.AirgunKeys",
        ("shots waveforms",),
    ),
    "pick": Command(
        "Set and edit picks in a window.",
        "arrays.pick",
        "arrays.keys.PickerKeys",
        ("span_s", "win_files"),
        is_parallel=False,
    ),
    "site": Command(
        "Fit a soil column to borehole records, or give a log's amplification.",
        "separation.site",
        "separation.keys.SiteKeys",
        ("log",),
        is_parallel=False,
    ),
    "separate": Command(
        "Separate source, path and site spectra.",
        "separation.separate",
        "separation.keys.SeparateKeys",
        ("reference_station",),
    ),
    "simulate": Command(
        "Simulate ground motion. It resumes from a checkpoint if there is one.",
        "simulate.command",
        "simulate.keys.SimulateKeys",
        ("source", "grid", "time"),
        is_timed=True,
    ),
    "model": Command(
        "Build a layered 3-D model from a recipe.",
        "model.command",
        "model.keys.RecipeKeys",
        ("layer", "region", "surface"),
        is_parallel=False,
    ),
    "qtomo": Command("Invert t* for a 3-D model of Q.", "tomography.qtomo", "tomography.keys.QtomoKeys", ("tstar",)),
    "vtomo": Command(
        "Invert arrival times for Vp, Vs, hypocentres and station corrections.",
        "tomography.vtomo",
        "tomography.vtomo_keys.VtomoKeys",
        ("nodes", "blocks"),
    ),
    "tstar": Command(
        "Measure t* of P and S from their spectra.",
        "spectra.tstar",
        "spectra.keys.TstarKeys",
        ("corner", "solve_corners", "alpha"),
    ),
    "corner": Command(
        "Measure corner frequencies and stress drops from coda spectral ratios.",
        "spectra.corner",
        "spectra.keys.CornerKeys",
        ("waveforms", "source_vs_km_s"),
    ),
    "locate": Command("Relocate events in any model.", "location.command", "location.keys.LocateKeys", ("picks",)),
    "mechanism": Command(
        "Find focal mechanisms from P polarities.",
        "seismicity.mechanism",
        "seismicity.keys.MechanismKeys",
        ("polarities",),
    ),
    "stress": Command(
        "Invert mechanisms for stress, and give the rake on faults.",
        "seismicity.stress",
        "seismicity.keys.StressKeys",
        ("mechanisms",),
        is_parallel=False,
    ),
    "traveltime": Command(
        "Trace first arrivals from every event to every station.",
        "tomography.traveltime",
        "tomography.keys.TraveltimeKeys",
        ("stations",),
    ),
    "seismogenic": Command(
        "Map the top and base of the seismogenic layer.",
        "seismicity.seismogenic",
        "seismicity.keys.SeismogenicKeys",
        (),
        is_parallel=False,
    ),
}


def run_command(name: str, path: Path, out: Path, figures: bool, ranks: Any, **options: Any) -> None:
    module = import_module(f"nansei.cli.{COMMANDS[name].module}")
    getattr(module, f"{name}_command")(path, out, figures, ranks, **options)


def command_of(path: Path) -> str:
    from nansei.cli.runfile import read_toml

    keys = read_toml(path)[1]
    told = (
        name
        for name, command in COMMANDS.items()
        for telltale in command.telltales
        if keys.keys() >= set(telltale.split())
    )
    return next(told, "seismogenic")
