"""Hi-net's WIN32 and classic WIN: blocks of one second, each channel as a first sample and differences.

Times are JST. Channels have only a number, which a channel table turns into a station.
"""

import struct
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from nansei.io.times import JST
from nansei.io.waveforms.channel import Channel, WaveformError
from nansei.types import Ints

_ABSOLUTE = 5  # a width code: the samples themselves, in 4 bytes


def is_win32(data: bytes) -> bool:
    return data[:4] == bytes(4) and _time(data[4:11]) is not None


def is_win(data: bytes) -> bool:
    return len(data) >= 18 and data[0] == 0 and _time(data[4:10]) is not None


def win_span_s(data: bytes) -> tuple[float, float]:
    times = [time for time, _, _ in _seconds(data)]
    return min(times), max(times) + 1


def _seconds(data: bytes) -> Iterator[tuple[float, int, int]]:
    at, is_new = (4, True) if is_win32(data) else (0, False)
    while at < len(data):
        if is_new and data[at : at + 4] == bytes(4):  # minute files joined with `cat`
            at += 4
        else:
            time, first, at = (_win32_second if is_new else _classic_second)(data, at)
            yield time, first, at


def parse_win(data: bytes, span_s: tuple[float, float]) -> list[Channel]:
    """One piece for each unbroken run of each channel."""
    runs: dict[int, list[tuple[float, list[Ints]]]] = {}
    is_new = is_win32(data)
    for time, at, end in _seconds(data):
        while at < end and span_s[0] - 1 < time < span_s[1]:
            number, samples, at = _channel(data, at + 2 * is_new, end)
            its_runs = runs.setdefault(number, [])
            if (
                not its_runs
                or its_runs[-1][0] + len(its_runs[-1][1]) != time
                or len(its_runs[-1][1][0]) != len(samples)
            ):
                its_runs.append((time, []))
            its_runs[-1][1].append(samples)
    return [
        Channel("", "", "", start, float(len(seconds[0])), np.concatenate(seconds).astype(float), code=f"{number:04X}")
        for number, its_runs in runs.items()
        for start, seconds in its_runs
    ]


def _damaged(at: int, what: str) -> WaveformError:
    return WaveformError("the file is corrupt", f"{what} at byte {at:,}")


def _time(packed: bytes) -> float | None:
    """Binary-coded decimal, with or without the century."""
    digits = packed.hex()
    if len(digits) == 12:
        digits = ("19" if digits >= "70" else "20") + digits
    try:
        parts = [int(digits[:4]), *(int(digits[n : n + 2]) for n in range(4, 14, 2))]
        return datetime(*parts[:5], tzinfo=JST).timestamp() + parts[5] if parts[5] <= 60 and parts[0] >= 1970 else None  # type: ignore[misc, arg-type]
    except ValueError:
        return None


def _win32_second(data: bytes, at: int) -> tuple[float, int, int]:
    """Its time, and where its channels start and end."""
    if at + 16 > len(data):
        raise _damaged(at, "it is cut short")
    time = _time(data[at : at + 7])
    tenths, size = struct.unpack_from(">II", data, at + 8)
    if time is None or tenths != 10:
        raise _damaged(at, "there is no header of a second")
    if at + 16 + size > len(data):
        raise _damaged(at, "it is cut short")
    return time, at + 16, at + 16 + size


def _classic_second(data: bytes, at: int) -> tuple[float, int, int]:
    size = int.from_bytes(data[at : at + 4], "big")
    time = _time(data[at + 4 : at + 10])
    if at + max(size, 10) > len(data):
        raise _damaged(at, "it is cut short")
    if time is None or size < 10:
        raise _damaged(at, "there is no header of a second")
    return time, at + 10, at + size


def _channel(data: bytes, at: int, end: int) -> tuple[int, Ints, int]:
    """Its number and samples, and where the next one starts."""
    if at + 8 > end:
        raise _damaged(at, "a channel runs past its second")
    number, layout, first = struct.unpack_from(">HHi", data, at)
    width, count = layout >> 12, layout & 0xFFF
    size = count // 2 if width == 0 else (count - 1) * min(width, 4)
    if width > _ABSOLUTE or count == 0 or at + 8 + size > end:
        raise _damaged(at, "a channel runs past its second")
    raw = np.frombuffer(data, np.uint8, size, at + 8)
    if width == 0:
        values = np.column_stack([raw.view(np.int8) >> 4, (raw << 4).view(np.int8) >> 4]).ravel()[: count - 1]
    elif width == 3:
        values = np.pad(raw.reshape(-1, 3), ((0, 0), (0, 1))).view(">i4").ravel() >> 8
    else:
        values = raw.view(f">i{min(width, 4)}")
    samples = np.empty(count, np.int32)
    samples[0], samples[1:] = first, values
    return number, samples if width == _ABSOLUTE else samples.cumsum(dtype=np.int32), at + 8 + size
