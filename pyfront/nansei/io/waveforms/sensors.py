"""From channels to one sensor a station."""

from collections.abc import Container
from dataclasses import dataclass
from fnmatch import fnmatch

import numpy as np

from nansei.io.waveforms.channel import Channel, WaveformError
from nansei.types import Floats

_NOMINAL_AZIMUTH = {"N": 0, "1": 0, "E": 90, "2": 90}


@dataclass(frozen=True)
class SensorChoice:
    """Of a station's sensors: those that match `patterns` in order, the wanted level, then the highest rate."""

    borehole: bool = False
    patterns: tuple[str, ...] = ("*",)


def group_by_station(channels: list[Channel], names: Container[str]) -> dict[str, list[Channel]]:
    """A station goes by NETWORK.STATION where `names` has that."""
    groups: dict[str, list[Channel]] = {}
    for channel in channels:
        full = f"{channel.network}.{channel.station}"
        groups.setdefault(full if full in names else channel.station or channel.code, []).append(channel)
    return groups


def choose_sensor(channels: list[Channel], choice: SensorChoice) -> dict[str, Channel]:
    sensors: dict[str, dict[str, Channel]] = {}
    for channel in sorted(channels, key=lambda channel: np.isfinite(channel.data).sum() / channel.rate_hz):
        if channel.component in list("ZNE12RT"):
            sensors.setdefault(channel.sensor, {})[channel.component] = channel
    for pattern in choice.patterns:
        matching = [
            name for name in sorted(sensors) if fnmatch(name, pattern) or fnmatch(name.partition(".")[2], pattern)
        ]
        if matching:
            return max((sensors[name] for name in matching), key=lambda sensor: _preference(sensor, choice))
    raise WaveformError("no sensor matches", f"it has {', '.join(sorted({channel.code for channel in channels}))}")


def _preference(sensor: dict[str, Channel], choice: SensorChoice) -> tuple[bool, int, float]:
    first = next(iter(sensor.values()))
    return first.is_borehole == choice.borehole, min(len(sensor), 3), first.rate_hz


def horizontal_weights(pair: list[Channel], azimuth_deg: float, sensor_azimuth_deg: float) -> Floats:
    """What gives the motion along an azimuth. `sensor_azimuth_deg`, unless NaN, is where N or 1 points."""
    angles = np.radians([_azimuth_deg(channel, sensor_azimuth_deg) - azimuth_deg for channel in pair])
    if abs(np.sin(angles[1] - angles[0])) < 0.5:
        raise WaveformError("the sensor's orientation is unknown", "its horizontals are nearly parallel")
    return np.linalg.solve([np.cos(angles), np.sin(angles)], [1, 0])


def _azimuth_deg(channel: Channel, sensor_azimuth_deg: float) -> float:
    if np.isfinite(sensor_azimuth_deg) and channel.component in _NOMINAL_AZIMUTH:
        return sensor_azimuth_deg + _NOMINAL_AZIMUTH[channel.component]
    if channel.azimuth_deg is not None:
        return channel.azimuth_deg
    if channel.component not in "EN":
        raise WaveformError("the sensor's orientation is unknown", "give the station a sensor_azimuth_deg")
    return _NOMINAL_AZIMUTH[channel.component]
