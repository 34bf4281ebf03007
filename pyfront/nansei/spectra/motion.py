"""Ground velocity at long periods from any record, and the band-pass that goes with it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from nansei.io.waveforms.channel import Channel, WaveformError
from nansei.types import Floats

#: Velocity is averaged down to this many samples in the shortest period.
_SAMPLES_A_PERIOD = 80


def band_gain(frequency_hz: Floats, periods_s: tuple[float, float], poles: int) -> Floats:
    """Of a Butterworth filter that is run forwards and backwards."""
    shortest_s, longest_s = periods_s
    return 1 / (
        1 + ((frequency_hz**2 * shortest_s * longest_s - 1) / (frequency_hz * (longest_s - shortest_s))) ** (2 * poles)
    )


def ground_velocity(channel: Channel, shortest_s: float) -> tuple[Floats, Floats]:
    """Times after the channel's start, and the velocity without its offset or drift. Short gaps are bridged."""
    known = np.flatnonzero(np.isfinite(channel.data))
    if len(known) < max(shortest_s * channel.rate_hz, 10):
        raise WaveformError("the record is too short")
    if (gap_s := (np.diff(known).max() - 1) / channel.rate_hz) > shortest_s / 20:
        raise WaveformError("the record has a gap", f"of {gap_s:.1f} s")
    samples = np.arange(known[0], known[-1] + 1)
    data = np.interp(samples, known, channel.data[known])
    own_s = samples / channel.rate_hz
    if channel.motion == "acceleration":
        data = np.cumsum(data - np.median(data)) / channel.rate_hz
        own_s = own_s + 0.5 / channel.rate_hz
    elif channel.motion == "displacement":
        data = np.gradient(data) * channel.rate_hz
    block = max(1, int(shortest_s * channel.rate_hz / _SAMPLES_A_PERIOD))
    own_s, data = (values[: len(values) // block * block].reshape(-1, block).mean(1) for values in (own_s, data))
    if channel.motion != "acceleration":
        return own_s, data - np.median(data)
    return own_s, data - _drift(data, max(3, round(shortest_s * channel.rate_hz / block)))


def _drift(velocity: Floats, smoothing: int) -> Floats:
    """A line with one bend: what an offset and one step of the baseline leave in the velocity.

    Strong motion would pull the fit, so each round weighs a sample by how quiet the last one left it.
    """
    time = np.linspace(0, 1, len(velocity))
    weight = np.ones(len(velocity))
    for _ in range(6):
        # Sums from each sample to the end give the fit for a bend at that sample.
        s0, s1, s2, y0, y1 = np.cumsum((weight * [time**0, time, time**2, velocity, velocity * time])[:, ::-1], 1)[
            :, ::-1
        ]
        line = np.linalg.inv([[s0[0], s1[0]], [s1[0], s2[0]]])
        overlap = np.array([s1 - time * s0, s2 - time * s1])
        size = s2 - 2 * time * s1 + time**2 * s0 - (overlap * (line @ overlap)).sum(0)
        fit = y1 - time * y0 - line @ [y0[0], y1[0]] @ overlap
        inner = slice(min(smoothing, len(time) // 4) // 2 + 1, -min(smoothing, len(time) // 4) - 1)
        bend = time[inner][np.argmax(fit[inner] ** 2 / np.maximum(size[inner], 1e-300))]
        design = np.column_stack([time**0, time, np.maximum(time - bend, 0)])
        drift = design @ np.linalg.lstsq(design * np.sqrt(weight)[:, None], velocity * np.sqrt(weight))[0]
        power = uniform_filter1d((velocity - drift) ** 2, 2 * smoothing)
        weight = 1 / (power / max(power.max(), 1e-300) + 1e-4)
    return drift
