"""All that ObsPy reads, with the scaling and headers that it leaves to the caller."""

import glob
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from nansei.io.waveforms.channel import Channel, WaveformError

_COMPONENTS = {"EW": "E", "NS": "N", "UD": "Z", "U": "Z", "X": "E", "Y": "N", "3": "Z"}
_SAC_PICKS = ("a", *(f"t{n}" for n in range(10)))


def parse_with_obspy(data: bytes) -> list[Channel]:
    if data[:256].lstrip().startswith(b"\x80") or b"obspy.core.stream" in data[:256]:
        raise WaveformError("the file is a Python pickle, which could run code", "write it as miniSEED")
    return [_channel(trace) for trace in _read(io.BytesIO(data))]


def is_miniseed(start: bytes) -> bool:
    return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", start)) and any(start[:6])


def read_miniseed(path: Path, span_s: tuple[float, float]) -> list[Channel]:
    """The file is mapped, and only the records within the span are unpacked."""
    from obspy import UTCDateTime

    first, last = map(UTCDateTime, span_s)
    return [_channel(trace) for trace in _read(glob.escape(str(path)), format="MSEED", starttime=first, endtime=last)]


def miniseed_span_s(path: Path) -> tuple[float, float]:
    spans = [
        (trace.stats.starttime, trace.stats.endtime + trace.stats.delta)
        for trace in _read(glob.escape(str(path)), format="MSEED", headonly=True)
    ]
    times_s = np.array(spans, float)
    return times_s.min(initial=np.inf), times_s.max(initial=-np.inf)


def _read(source: io.BytesIO | str, **options: Any) -> list[Any]:
    import obspy

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stream = obspy.read(source, check_compression=False, **options)
    except Exception as error:  # ObsPy's readers raise whatever they meet
        if "starttime" in options and "Cannot open file" in str(error):  # its words for a span without records
            return []
        detail = "its format is unknown" if "Unknown format" in str(error) else " ".join(str(error).split())[:200]
        raise WaveformError("the file is corrupt", detail) from None
    return [trace for trace in stream if trace.data.dtype.kind in "iuf" and 0 < trace.stats.sampling_rate < np.inf]


def _channel(trace: Any) -> Channel:
    stats = trace.stats
    name = stats.channel.upper()
    split = 0 if name[:2] in ("EW", "NS", "UD") else len(name) - 1
    letter = name[:2] if split == 0 and len(name) > 1 else name[-1:]
    channel = Channel(
        station=stats.station,
        sensor=f"{stats.location}.{name[:split] if split else name[2:]}",
        component=_COMPONENTS.get(letter, letter),
        start_s=stats.starttime.timestamp,
        rate_hz=stats.sampling_rate,
        data=np.ma.filled(trace.data.astype(float), np.nan),
        network=stats.network,
        code=trace.id,
    )
    if "knet" in stats:
        _add_knet(channel, stats)
    elif "sac" in stats:
        _add_sac(channel, stats.sac)
    return channel


def _add_knet(channel: Channel, stats: Any) -> None:
    """ObsPy has moved the time to UTC and 15 s back, and put m/s2 a count in `calib`."""
    if stats.npts != round(stats.knet.duration * stats.sampling_rate):
        raise WaveformError("the file is corrupt", f"it has {stats.npts} samples for {stats.knet.duration:g} s")
    channel.data *= stats.calib
    channel.motion = "acceleration"
    channel.is_borehole = stats.channel.endswith("1")
    channel.place = (stats.knet.stlo, stats.knet.stla, stats.knet.stel)
    channel.band_hz = (0.0, 30.0)


def _add_sac(channel: Channel, sac: Any) -> None:
    """`scale` is ignored, since programs disagree on its meaning; so is `cmpaz` of a channel named E or N."""
    if "stlo" in sac and "stla" in sac:
        channel.place = (float(str(sac.stlo)), float(str(sac.stla)), float(sac.get("stel", np.nan)))
    if channel.component not in ("E", "N", "Z") and "cmpaz" in sac:
        channel.azimuth_deg = float(sac.cmpaz)
    channel.is_borehole = sac.get("stdp", 0) > 20
    for key in _SAC_PICKS:
        label = sac.get(f"k{key}", "").strip().upper().lstrip("IE")[:1] or {"a": "P", "t0": "S"}.get(key)
        if key in sac and label in ("P", "S"):
            channel.picks.setdefault(label, channel.start_s - float(sac.get("b", 0)) + float(sac[key]))
