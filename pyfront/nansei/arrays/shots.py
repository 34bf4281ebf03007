"""Airgun shots stacked into events on the sea floor (Matsubara et al. 2020)."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from nansei.arrays.onsets import pick_onset
from nansei.earth.frame import distance_km
from nansei.io.seismograms import write_stack
from nansei.io.tables import Rejection
from nansei.io.waveforms.archive import Archive
from nansei.io.waveforms.channel import Channel, WaveformError
from nansei.io.waveforms.sensors import SensorChoice, choose_sensor, group_by_station
from nansei.types import Floats, Ints

GAP = "the shot is in a gap of the record"
_SPARE_SAMPLES = 4


def shot_groups(shots: pd.DataFrame, size: int, step: int, fewest: int, max_step_km: float) -> list[Ints]:
    """Runs of neighbouring shots, in order of time. None spans two lines, or a jump within one."""
    jumps = distance_km(shots.lon, shots.lat, shots.lon.shift(), shots.lat.shift()) > max_step_km
    runs = np.split(np.arange(len(shots)), np.flatnonzero(jumps | (shots.line != shots.line.shift()))[1:])
    groups = (run[first : first + size] for run in runs for first in range(0, max(len(run) - size + step, 1), step))
    return [group for group in groups if len(group) >= fewest]


@dataclass(frozen=True)
class ShotGroup:
    name: str
    #: shot, time_s (since 1970), lon, lat and water_km, which is from the gun to the sea floor.
    shots: pd.DataFrame
    #: By name, nearest first: lon, lat, distance_km, slowness, and first_s and last_s, within which P comes.
    stations: pd.DataFrame
    files: list[Path]
    folder: Path

    @property
    def centre(self) -> Any:
        return self.shots.iloc[len(self.shots) // 2]


@dataclass(frozen=True)
class Stacker:
    archive: Archive
    choice: SensorChoice
    #: All the names in the stations table.
    known: frozenset[str]
    fewest: int
    water_km_s: float
    before_s: float
    after_s: float
    band_hz: tuple[float, float]
    min_snr: float

    def span_s(self, shots: pd.DataFrame, stations: pd.DataFrame) -> tuple[float, float]:
        spare_s = 2 + np.hypot(*np.ptp(shots[["lon", "lat"]].to_numpy(), axis=0)) * 111 / self.water_km_s
        latest_s = stations.last_s.max() + shots.water_km.max() / self.water_km_s + self.after_s
        return (
            shots.time_s.min() + stations.first_s.min() - self.before_s - spare_s,
            shots.time_s.max() + latest_s + spare_s,
        )

    def __call__(self, group: ShotGroup) -> tuple[list[dict[str, Any]], list[Rejection]]:
        """Write the group's stacks in place of an earlier run's, and return a row for each."""
        channels, rejected, _ = self.archive.read(group.files, *self.span_s(group.shots, group.stations), in_part=True)
        by_station = group_by_station(channels, self.known)
        rows = []
        for name in sorted(by_station.keys() - self.known):
            rejected.append(Rejection(by_station[name][0].file, None, name, "the station is not in the stations table"))
        for number, station in enumerate(group.stations.itertuples(), 1):
            file = by_station[station.Index][0].file if station.Index in by_station else self.archive.pattern
            try:
                vertical = self._vertical(by_station.get(station.Index))
                windows = self._windows(group, station, vertical)
                whole = np.isfinite(windows).all(1) & (np.ptp(windows, axis=1) > 0)
                rejected += [Rejection(file, None, f"{shot} {station.Index}", GAP) for shot in group.shots.shot[~whole]]
                if whole.sum() < self.fewest:
                    raise WaveformError("fewer than min_shots are left", f"{whole.sum()} of {len(whole)}")
                rows.append(self._stack(group, number, station, vertical, windows[whole]))
            except WaveformError as error:
                rejected.append(Rejection(file, None, f"{group.name} {station.Index}", error.reason, error.detail))
        for stale in set(group.folder.glob("[0-9]*_*.sac")) - {row.pop("file") for row in rows}:
            stale.unlink()
        return rows, rejected

    def _vertical(self, channels: list[Channel] | None) -> Channel:
        if not channels:
            return Channel("", "", "Z", 0, 1, np.zeros(0))
        vertical = choose_sensor(channels, self.choice).get("Z")
        if vertical is None:
            raise WaveformError("a component is missing", "P needs the vertical")
        vertical.check_alive()
        return vertical

    def _windows(self, group: ShotGroup, station: Any, channel: Channel) -> Floats:
        """Each shot's samples against the travel time of the central shot from the sea floor; NaN in a gap."""
        shots, slowness, rate_hz = group.shots, station.slowness, channel.rate_hz
        farther_km = distance_km(shots.lon, shots.lat, station.lon, station.lat) - station.distance_km
        in_water_s = shots.water_km * np.sqrt(max(self.water_km_s**-2 - slowness**2, 0))
        opens_s = shots.time_s - channel.start_s + in_water_s + slowness * farther_km + station.first_s - self.before_s
        count = round((self.before_s + station.last_s - station.first_s + self.after_s) * rate_hz)
        windows = np.full((len(shots), count), np.nan)
        for row, opens in zip(windows, opens_s * rate_hz, strict=True):
            first = int(opens) - _SPARE_SAMPLES
            own = channel.data[max(first, 0) : max(first + count + 2 * _SPARE_SAMPLES, 0)]
            if len(own) == count + 2 * _SPARE_SAMPLES and np.isfinite(own).all():
                row[:] = make_interp_spline(np.arange(len(own)), own - own.mean(), 5)(opens - first + np.arange(count))
        return windows

    def _stack(self, group: ShotGroup, number: int, station: Any, channel: Channel, windows: Floats) -> dict[str, Any]:
        """A window that is much louder than the rest, as with an earthquake in it, counts for less."""
        power = np.diff(windows).var(1)
        stack = np.average(windows, 0, 1 / np.maximum(power, 2 * np.median(power)))
        onset = pick_onset(stack, channel.rate_hz, self.band_hz, self.before_s, self.min_snr)
        opens_s, centre = station.first_s - self.before_s, group.centre
        picks = {"P": centre.time_s + opens_s + onset.time_s} if onset.snr >= self.min_snr else {}
        trace = replace(
            channel,
            station=station.Index,
            start_s=centre.time_s + opens_s,
            data=stack,
            picks=picks,
            place=(station.lon, station.lat, np.nan),
        )
        file = write_stack(group.folder, number, trace, centre.time_s, (centre.lon, centre.lat), station.distance_km)
        return {
            "event": group.name,
            "station": station.Index,
            "phase": "P",
            "travel_time_s": round(opens_s + onset.time_s, 4),
            "sigma_s": round(onset.sigma_s, 4),
            "snr": round(onset.snr, 2),
            "shots": len(windows),
            "distance_km": round(station.distance_km, 3),
            "channel": channel.code,
            "file": file,
        }
