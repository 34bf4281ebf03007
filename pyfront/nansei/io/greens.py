"""A store of Green's functions: any folder with one netCDF file for each station and component, at any depth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from nansei.errors import InputError, OtherInputsError
from nansei.io.atomic import file_name
from nansei.io.netcdf import open_own_netcdf
from nansei.types import Floats, Ints

VARIABLE, SUFFIX = "greens_velocity", ".greens.nc"


def greens_file(station: str, component: str) -> str:
    return f"greens/{file_name(station)}.{component}{SUFFIX}"


def store_files(folder: Path) -> list[Path]:
    return sorted(folder.rglob(f"[!.]*{SUFFIX}"))


def read_header(path: Path) -> xr.Dataset:
    with open_own_netcdf(path, VARIABLE, made_by="greens") as opened:
        return opened.drop_vars(VARIABLE).load()


def check_alike(path: Path, header: xr.Dataset, model_digest: str, grid_digest: str | None, other: str) -> None:
    if header.attrs["model_sha256"] != model_digest or grid_digest not in (None, header.attrs["grid_sha256"]):
        what = (
            "model"
            if header.attrs["model_sha256"] != model_digest
            else "grid, time, attenuation or set of trial sources"
        )
        raise OtherInputsError(f"{path}: was made for another {what} than {other}. Keep each store in its own folder.")


@dataclass(frozen=True)
class Store:
    #: The coordinates and attributes that all its files share.
    header: xr.Dataset
    #: By station: its files by component, and its x, y, depth, lon and lat.
    files: dict[str, dict[str, Path]]
    places: dict[str, tuple[float, ...]]

    @classmethod
    def open(cls, folder: Path) -> "Store":
        paths = store_files(folder)
        if not paths:
            raise InputError(
                f"{folder}: holds no Green's functions. Give the folder that `nansei greens`, or its job, wrote."
            )
        store = cls(read_header(paths[0]), {}, {})
        for path in paths:
            header = read_header(path)
            check_alike(path, header, store.header.model_sha256, store.header.grid_sha256, str(paths[0]))
            store.files.setdefault(header.attrs["station"], {})[header.attrs["component"]] = path
            store.places[header.attrs["station"]] = (
                *map(float, header.station_place_km.split()),
                header.station_lon,
                header.station_lat,
            )
        return store

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.header.sizes["depth"], self.header.sizes["y"], self.header.sizes["x"]

    def read(self, station: str, component: str, points: Ints | slice = slice(None)) -> Floats:
        """(point, tensor component, time), for flat indices into `shape`. NaN at points outside the rock."""
        with open_own_netcdf(self.files[station][component], VARIABLE, made_by="greens") as opened:
            values = opened[VARIABLE].to_numpy()
        return values.reshape(np.prod(self.shape), 6, -1)[points]
