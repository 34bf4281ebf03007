"""The seismogenic layer: percentiles of depth around each node of a map, and along faults."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nansei.earth.frame import KM_PER_DEGREE, Frame
from nansei.errors import InputError
from nansei.types import Floats, Ints, Progress, no_progress

MAX_NODES = 10_000_000
#: What `Percentiles.of` gives, in order.
MEASURES = tuple(f"{name}{end}_km" for name in ("d10", "d90", "thickness") for end in ("", "_low", "_high"))
_SHARES = np.array([0.1, 0.9])
#: An event on the edge of a window counts, whatever the rounding.
_EDGE_DEG = 1e-9
_NODES_AT_A_TIME = 256


@dataclass(frozen=True)
class Percentiles:
    min_events: int = 11
    resamples: int = 200
    confidence: float = 0.95

    def of(self, groups: list[Floats], random: np.random.Generator) -> Floats:
        """(group, MEASURES) from groups of depths; NaN for those that are too small."""
        found = np.full((len(groups), 3, 3), np.nan)
        used = [n for n, group in enumerate(groups) if len(group) >= self.min_events]
        counts = np.array([len(groups[n]) for n in used], int)
        place = (counts[:, None] - 1) * _SHARES
        ranks = (place.astype(int)[..., None] + [0, 1]).reshape(-1, 4)
        picked = np.concatenate([ranks[:, None], self._resampled(ranks, counts, random)], 1)
        ends = np.array([np.sort(groups[n])[rows] for n, rows in zip(used, picked, strict=True)])
        ends = ends.reshape(len(used), 1 + self.resamples, 2, 2)
        depths = ends[..., 0] + place[:, None] % 1 * (ends[..., 1] - ends[..., 0])
        depths = np.concatenate([depths, np.diff(depths)], -1)
        found[used, :, 0] = depths[:, 0]
        if self.resamples and used:
            tails = [0.5 - self.confidence / 2, 0.5 + self.confidence / 2]
            found[used, :, 1:] = np.quantile(depths[:, 1:], tails, 1).transpose(1, 2, 0)
        return found.reshape(len(groups), len(MEASURES))

    def _resampled(self, ranks: Ints, counts: Ints, random: np.random.Generator) -> Ints:
        """Which of the sorted depths stand at these ranks in each resample.

        The gaps between sorted uniform numbers are gamma variates, so the cost does not grow with the count.
        """
        gaps = np.diff(ranks, prepend=-1, append=counts[:, None])
        sums = random.standard_gamma(gaps[:, None], (len(counts), self.resamples, 5)).cumsum(-1)
        count = counts[:, None, None]
        return np.minimum(count * sums[..., :4] / sums[..., 4:], count - 1).astype(int)


def map_axes(lon: Floats, lat: Floats, half_width_deg: float, spacing_deg: float) -> tuple[Floats, Floats]:
    """The multiples of the spacing that are within reach of the events."""
    bounds = [
        (np.floor((v.min() - half_width_deg) / spacing_deg), np.ceil((v.max() + half_width_deg) / spacing_deg) + 1)
        for v in (np.asarray(lon), np.asarray(lat))
    ]
    if (nodes := np.prod(np.diff(bounds))) > MAX_NODES:
        raise InputError(
            f"spacing_deg = {spacing_deg:g} gives {nodes:,.0f} nodes; the limit is {MAX_NODES:,}. Raise it."
        )
    x, y = ((spacing_deg * np.arange(*pair)).round(10) for pair in bounds)
    return x, y[np.abs(y) <= 90]


class Windows:
    """The events within a half width of any place, in longitude and in latitude."""

    def __init__(self, lon: Floats, lat: Floats, half_width_deg: float) -> None:
        self._reach = half_width_deg + _EDGE_DEG
        self._order = np.argsort(np.asarray(lat))
        self._lon = np.asarray(lon)[self._order]
        self._lat = np.asarray(lat)[self._order]

    def along_row(self, x: Floats, y: float) -> list[Ints]:
        band = slice(np.searchsorted(self._lat, y - self._reach), np.searchsorted(self._lat, y + self._reach, "right"))
        by_lon = np.argsort(self._lon[band])
        lon, events = self._lon[band][by_lon], self._order[band][by_lon]
        if len(lon) and max(x[-1] - lon[0], lon[-1] - x[0]) + self._reach >= 360:
            lon = np.concatenate([lon - 360, lon, lon + 360])
            events = np.tile(events, 3)
        starts = np.searchsorted(lon, x - self._reach)
        stops = np.searchsorted(lon, x + self._reach, "right")
        return [events[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]


def depth_maps(
    events: pd.DataFrame,
    axes: tuple[Floats, Floats],
    half_width_deg: float,
    percentiles: Percentiles,
    threads: int = 1,
    progress: Progress = no_progress,
) -> tuple[Floats, Ints]:
    """MEASURES as (measure, lat, lon), and the counts."""
    (x, y), depth = axes, events.depth_km.to_numpy()
    windows = Windows(events.lon, events.lat, half_width_deg)
    maps = np.empty((len(MEASURES), len(y), len(x)))
    counts = np.empty((len(y), len(x)), np.int32)

    def fill(row: int) -> None:
        members = windows.along_row(x, y[row])
        random = np.random.default_rng(row)
        counts[row] = [len(own) for own in members]
        maps[:, row] = np.nan
        filled = np.flatnonzero(counts[row] >= percentiles.min_events)
        for first in range(0, len(filled), _NODES_AT_A_TIME):
            nodes = filled[first : first + _NODES_AT_A_TIME]
            maps[:, row, nodes] = percentiles.of([depth[members[node]] for node in nodes], random).T

    with ThreadPoolExecutor(threads) as pool:
        for done, _ in enumerate(pool.map(fill, range(len(y))), 1):
            progress("Rows of the map", done, len(y))
    return maps, counts


def fault_depths(
    events: pd.DataFrame, faults: pd.DataFrame, half_width_deg: float, percentiles: Percentiles
) -> pd.DataFrame:
    """From the events within the half width of each fault's outline on the map.

    The outline runs from the trace, down the dip, until it reaches the D90 of its own events.
    """
    lon, lat, depth = events.sort_values("lat")[["lon", "lat", "depth_km"]].to_numpy().T
    margin_km, groups = half_width_deg * KM_PER_DEGREE, []
    for fault in faults.itertuples():
        run = 1 / np.tan(np.radians(max(fault.dip, 5)))
        reach_deg = (fault.length_km + 2 * margin_km + run * max(depth.max(), 0)) / KM_PER_DEGREE
        near = slice(*np.searchsorted(lat, [fault.lat - reach_deg, fault.lat + reach_deg]))
        along, left = Frame(fault.lon, fault.lat, 90 - fault.strike).to_local(lon[near], lat[near])
        beside = (along >= -margin_km) & (along <= fault.length_km + margin_km) & (left <= margin_km)
        beyond_km = -left[beside] - margin_km
        depths = depth[near][beside]
        width_km = 0.0
        while len(own := depths[beyond_km <= width_km]) and (wider := run * np.quantile(own, _SHARES[1])) > width_km:
            width_km = wider
        groups.append(own)
    found = pd.DataFrame(percentiles.of(groups, np.random.default_rng(0)), faults.index, MEASURES)
    found.columns = found.columns.str.replace("d10", "upper").str.replace("d90", "lower")
    found["width_km"] = found.thickness_km / np.sin(np.radians(faults.dip))
    return faults.assign(count=[len(group) for group in groups]).join(found.round(3))


def piled_depths(depth_km: Floats) -> dict[float, int]:
    """Depths that far more events have than the values around them, as where a locator fixes the depth."""
    values, counts = np.unique(depth_km, return_counts=True)
    piles = {}
    for n in np.flatnonzero(counts >= max(10, 0.003 * len(depth_km))):
        around = np.concatenate([counts[max(n - 3, 0) : n], counts[n + 1 : n + 4]])
        if not len(around) or counts[n] > 3 * np.median(around) + 5 * np.sqrt(counts[n]) / 2:
            piles[float(values[n])] = int(counts[n])
    return dict(sorted(piles.items(), key=lambda pile: -pile[1]))
