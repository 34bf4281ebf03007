"""Made-up data for the examples."""

from pathlib import Path

import numpy as np

from nansei.earth.frame import Frame
from nansei.io.atomic import write_text
from nansei.io.gmt_grid import write_gmt_grid
from nansei.io.jshis import COLUMNS_PER_DEGREE, ROWS_PER_DEGREE
from nansei.types import Floats


def _bell(distance: Floats, width: float) -> Floats:
    return np.exp(-((distance / width) ** 2))


def write_subduction_zone(folder: Path, slab_bend_per_km: float = 0.0028) -> None:
    """A trench, an island arc and a slab that dips to the west."""
    lon = np.linspace(129, 131, 201)
    lat = np.linspace(19.2, 20.8, 161)
    x, y = Frame(130, 20).to_local(lon, lat[:, None])
    landward = 48 - 0.002 * y**2 - x
    forearc = (1 + np.tanh((landward - 32) / 20)) / 2
    islands = _bell(landward - 82, 13) * (1.9 + 0.9 * np.cos(y / 6.5))
    ground_km = 4.6 - 3.6 * forearc + 1.6 * _bell(landward, 11) - islands - 1.6 * _bell(np.hypot(x - 66, y + 22), 5)
    slab_km = np.where(landward > 4, 6 + 0.14 * landward + slab_bend_per_km * landward**2, np.nan)
    moho_km = 13 + 12 * forearc + 3 * _bell(landward - 82, 25)
    for name, values, units in (("relief", -1000 * ground_km, "m"), ("moho", moho_km, "km"), ("slab", slab_km, "km")):
        write_gmt_grid(
            folder / f"{name}.nc",
            lon,
            lat,
            values.astype(np.float32),
            {"units": units, "long_name": f"generated {name}"},
        )


def write_sediments(folder: Path) -> None:
    """Two basins among the Sakishima islands, in the layout of a J-SHIS depth file."""
    row, column = np.mgrid[
        24 * ROWS_PER_DEGREE : 25 * ROWS_PER_DEGREE + 30, 23 * COLUMNS_PER_DEGREE : 26 * COLUMNS_PER_DEGREE
    ].reshape(2, -1)
    codes = (
        row // 80 * 10**6
        + column // 80 * 10**4
        + row % 80 // 10 * 1000
        + column % 80 // 10 * 100
        + row % 10 * 10
        + column % 10
    )
    x, y = Frame(124.5, 24.6).to_local(100 + (column + 0.5) / COLUMNS_PER_DEGREE, (row + 0.5) / ROWS_PER_DEGREE)
    basement_m = 300 + 2700 * _bell(np.hypot(x - 80, 1.8 * y), 45) + 1500 * _bell(np.hypot(x + 75, 2 * (y - 8)), 40)
    shares = np.select([np.arange(32) < n for n in (6, 15, 21, 26)], [0, 0.15, 0.4, 0.7], 1)
    lines = [
        "# GENERATED for a nansei example. These are not J-SHIS data.",
        "# CODE,S0," + ",".join(f"D{n}" for n in range(32)),
    ]
    depths = np.round(basement_m[:, None] * shares).astype(int)
    lines += [f"{code},6,{','.join(map(str, values))}" for code, values in zip(codes, depths.tolist(), strict=True)]
    write_text(folder / "generated-jshis.csv", "\n".join(lines) + "\n")
