"""Spectra for a whole catalogue: an event at a time, in parallel, each saved as soon as it is done."""

import hashlib
import json
import multiprocessing
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import nansei
from nansei.errors import ComputationError
from nansei.io.atomic import replacing
from nansei.io.tables import Rejection
from nansei.io.waveforms.archive import Archive
from nansei.io.waveforms.channel import WaveformError
from nansei.io.waveforms.reading import survey_file
from nansei.io.waveforms.sensors import SensorChoice
from nansei.spectra.records import EventTask, load_records
from nansei.spectra.windows import Windows
from nansei.types import Floats, Progress

#: Below this many files, starting workers costs more than it saves.
_FEWEST_FILES_FOR_WORKERS = 300
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Spectra:
    """`records` has event, station, sensor, phase, file, first_step and windows; the arrays hold those in turn."""

    records: pd.DataFrame
    amplitude: Floats
    noise_variance: Floats
    rejected: list[Rejection]

    @classmethod
    def join(cls, parts: list["Spectra"]) -> "Spectra":
        if len(parts) == 1:
            return parts[0]
        records = pd.concat(
            [part.records for part in parts if len(part.records)] or [parts[0].records], ignore_index=True
        )
        amplitude, variance = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("amplitude", "noise_variance")
        )
        return cls(records, amplitude, variance, list(dict.fromkeys(one for part in parts for one in part.rejected)))


@dataclass(frozen=True)
class Measurer:
    archive: Archive
    choice: SensorChoice
    windows: Windows
    cache: Path

    def span_s(self, task: EventTask) -> tuple[float, float]:
        latest_s = np.nanmax(task.stations.S.to_numpy(), initial=0)
        return self.windows.span_s(1.3 * latest_s + 5, task.moment_nm)

    def cache_file(self, task: EventTask) -> Path:
        """Named by all that the spectra depend on, so that a stale one is never found."""
        files = [(str(path.resolve()), *_version(path)) for path in (*task.files, *self.archive.responses)]
        reading = (self.archive.motion, self.archive.scale, self.archive.clip_counts, self.archive.is_by_event)
        event = (task.name, task.origin_s, task.lon, task.lat, task.moment_nm, list(task.stations.index))
        described = repr((nansei.__version__, self.choice, self.windows, reading, files, event)).encode()
        return self.cache / f"{hashlib.sha256(described + task.stations.to_numpy().tobytes()).hexdigest()[:32]}.npz"

    def measure(self, task: EventTask) -> None:
        rows, found, rejected = [], [], []  # type: ignore[var-annotated]
        first_phase = "S" if self.windows.phases == ("S",) else "P"
        for record in load_records(task, self.archive, self.choice, self.span_s(task), rejected, first_phase):
            for phase in self.windows.phases:
                try:
                    one = self.windows.measure(record, phase, task.moment_nm)
                except WaveformError as error:
                    name = f"{task.name} {record.station} {phase}"
                    rejected.append(Rejection(record.file, None, name, error.reason, error.detail))
                else:
                    rows.append(
                        (
                            task.name,
                            record.station,
                            record.sensor,
                            phase,
                            record.file,
                            one.first_step,
                            len(one.amplitude),
                        )
                    )
                    found.append(one)
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(one, name) for one in found] or [[]])
            for name in ("amplitude", "noise_variance")
        }
        with replacing(self.cache_file(task)) as temporary:
            np.savez(temporary, notes=json.dumps([rows, rejected]).encode(), **arrays)

    def is_done(self, task: EventTask) -> bool:
        try:
            with zipfile.ZipFile(self.cache_file(task)) as saved:
                return saved.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def measure_all(self, tasks: Sequence[EventTask], workers: int, progress: Progress) -> int:
        """Those that are not in the cache; returns how many that was."""
        waiting = [task for task in tasks if not self.is_done(task)]
        files = sum(len(task.files) for task in waiting)
        for done, _ in enumerate(in_parallel(self.measure, waiting, workers, files), 1):
            progress("Measuring events", done, len(waiting))
        return len(waiting)

    def collect(self, tasks: Sequence[EventTask], bands: int) -> Spectra:
        rows, rejected = [], []
        arrays: dict[str, list[Floats]] = {"amplitude": [], "noise_variance": []}
        for task in tasks:
            with np.load(self.cache_file(task)) as saved:
                its_rows, its_rejected = json.loads(saved["notes"].item())
                for name, parts in arrays.items():
                    parts.append(saved[name].reshape(-1, bands).astype(np.float32))
            rows += its_rows
            rejected += [Rejection(*fields) for fields in its_rejected]
        records = pd.DataFrame(rows, columns=["event", "station", "sensor", "phase", "file", "first_step", "windows"])
        amplitude, variance = (np.concatenate(parts or [np.zeros((0, bands), np.float32)]) for parts in arrays.values())
        return Spectra(records, amplitude, variance, list(dict.fromkeys(rejected)))


@dataclass(frozen=True)
class FileIndex:
    """When each file starts and ends, for archives that are not sorted by event."""

    files: list[Path]
    spans_s: Floats
    rejected: list[Rejection]

    @classmethod
    def build(cls, files: list[Path], saved: Path, workers: int, progress: Progress) -> "FileIndex":
        try:
            known = json.loads(saved.read_text())
        except (OSError, ValueError):
            known = {}
        keys = [repr((str(file.resolve()), *_version(file))) for file in files]
        waiting = {key: file for key, file in zip(keys, files, strict=True) if key not in known}
        try:
            for done, (key, entry) in enumerate(
                zip(waiting, in_parallel(survey_file, list(waiting.values()), workers, len(waiting)), strict=True), 1
            ):
                known[key] = entry
                progress("Indexing files", done, len(waiting))
        finally:
            if waiting:
                with replacing(saved) as temporary:
                    temporary.write_text(json.dumps({key: known[key] for key in keys if key in known}))
        rejected = [Rejection(*fields) for key in keys for fields in known[key][2]]
        return cls(files, np.array([known[key][:2] for key in keys], float).reshape(-1, 2), rejected)

    def overlapping(self, first_s: float, last_s: float) -> list[Path]:
        return [self.files[n] for n in np.flatnonzero((self.spans_s[:, 1] > first_s) & (self.spans_s[:, 0] < last_s))]

    def nearest_start_s(self, time_s: float) -> float:
        return float(self.spans_s[np.abs(self.spans_s[:, 0] - time_s).argmin(), 0])


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def in_parallel(work: Callable[[Item], Outcome], items: list[Item], workers: int, files: int) -> Iterator[Outcome]:
    if workers == 1 or (files < _FEWEST_FILES_FOR_WORKERS and len(items) < 40):
        yield from map(work, items)
        return
    before = dict(os.environ)
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # Spawned, because a fork after OpenMP has run can hang.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        yield from pool.map(work, items)
    except BrokenProcessPool:
        raise ComputationError(
            "A worker died, perhaps for lack of memory. Run again, with a lower OMP_NUM_THREADS."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
        os.environ.clear()
        os.environ.update(before)


def _end_with_parent() -> None:
    """Otherwise a worker whose parent was killed would wait for ever."""
    from threading import Thread

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    Thread(target=watch, daemon=True).start()
