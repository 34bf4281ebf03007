"""What to simulate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from nansei.earth.model import EarthModel
from nansei.errors import InputError
from nansei.simulation.absorber import Absorber
from nansei.simulation.attenuation import Attenuation
from nansei.simulation.grid import Region
from nansei.simulation.sources import Source

MAX_SOURCES = 500_000
MAX_STATIONS = 200_000


@dataclass(frozen=True)
class Station:
    """Without an elevation it sits on the ground or the sea floor. `label` says where it was given."""

    name: str
    x_km: float
    y_km: float
    elevation_m: float | None = None
    label: str = ""


@dataclass(frozen=True)
class Section:
    """A vertical plane between two local (x, y) points."""

    from_km: tuple[float, float]
    to_km: tuple[float, float]


@dataclass(frozen=True)
class Snapshots:
    """Velocity on the ground and on sections.

    By default there are about 40 frames, 240 points wide, and one section through the first source.
    """

    every_s: float | None = None
    spacing_km: float | None = None
    ground: bool = True
    sections: Sequence[Section] | None = None


@dataclass(frozen=True)
class Simulation:
    region: Region
    model: EarthModel
    sources: Sequence[Source]
    stations: Sequence[Station]
    duration_s: float
    #: Just below the stability limit if not given.
    dt_s: float | None = None
    attenuation: Attenuation = field(default_factory=Attenuation)
    absorber: Absorber = field(default_factory=Absorber)
    snapshots: Snapshots | None = None
    peak_map: bool = True
    #: Ranks along x and y; chosen for the least work if not given.
    split: tuple[int, int] | None = None
    #: Leave out the cells that no wave can have reached yet.
    skip_quiet_cells: bool = True

    def __post_init__(self) -> None:
        if not 1 <= len(self.sources) <= MAX_SOURCES:
            raise InputError(f"There are {len(self.sources):,} sources. Give 1 to {MAX_SOURCES:,}.")
        if len(self.stations) > MAX_STATIONS:
            raise InputError(f"There are {len(self.stations):,} stations. Give at most {MAX_STATIONS:,}.")
        for key, value in (("duration_s", self.duration_s), ("dt_s", self.dt_s)):
            if value is not None and not 0 < value < float("inf"):
                raise InputError(f"[time] {key} = {value:g}: give a positive time.")
