"""From the keys that `corner`, `tstar` and `separate` share to the spectra of all records."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nansei.cli.catalogue import PLACE, load_stations
from nansei.cli.output import OutputFolder
from nansei.cli.records import open_archive
from nansei.cli.runfile import RunFile
from nansei.cli.spectra.keys import RecordKeys
from nansei.core.ranks import Ranks
from nansei.earth.frame import distance_km
from nansei.earth.model import EarthModel
from nansei.earth.rays import trace_rays
from nansei.earth.tensors import moment_of_magnitude
from nansei.errors import InputError
from nansei.io.picks import read_picks
from nansei.io.tables import Rejection, Table
from nansei.io.times import parse_zone, seconds
from nansei.io.waveforms.archive import Archive
from nansei.spectra.measuring import FileIndex, Measurer, Spectra
from nansei.spectra.records import EventTask, time_fault
from nansei.spectra.windows import Windows
from nansei.types import Progress, no_progress

log = logging.getLogger(__name__)

#: Travel times are found for every event and station, and held in memory.
MAX_EVENT_STATION_PAIRS = 20_000_000


def gather_spectra(
    run: RunFile[Any],
    events: Table,
    model: EarthModel,
    windows: Windows,
    bands: int,
    folder: OutputFolder,
    ranks: Ranks,
    progress: Progress,
    reach_km: float = np.inf,
) -> tuple[Spectra, int]:
    """Every rank gets all the spectra, and how many events were not in the cache."""
    keys: RecordKeys = run.keys
    with ranks.together():
        archive = open_archive(run)
        measurer = Measurer(archive, keys.choice(), windows, folder.folder / "cache")
        stations = load_stations(Path(str(keys.stations)), model, folder).rows
        if len(events.rows) * len(stations) > MAX_EVENT_STATION_PAIRS:
            raise InputError(
                f"{keys.stations}: {len(stations):,} stations times {len(events.rows):,} events is over "
                f"{MAX_EVENT_STATION_PAIRS:,}. Keep only the stations that recorded, or split the catalogue."
            )
        wanted = archive.files() if ranks.is_root and not archive.is_by_event else []
        index = FileIndex.build(wanted, measurer.cache / "files.json", ranks.threads, progress)
    index = ranks.allgather(index)[0]
    folder.reject(index.rejected)
    with ranks.together():
        tasks, without_files = [], []
        for line, task in event_tasks(keys, events.rows, stations, model, folder, ranks, progress, reach_km):
            span_s = task.origin_s + np.array(measurer.span_s(task))
            its_files = archive.files(task.name) if archive.is_by_event else index.overlapping(*span_s)
            if its_files:
                tasks.append(replace(task, files=its_files))
            else:
                without_files.append(Rejection(str(events.path), line, task.name, *_why_no_files(archive, index, task)))
        measured = measurer.measure_all(tasks, ranks.threads, progress)
        spectra = measurer.collect(tasks, bands)
    spectra = Spectra.join(ranks.allgather(replace(spectra, rejected=without_files + spectra.rejected)))
    folder.reject(rejection for rejection in spectra.rejected if rejection not in index.rejected)
    with ranks.together():
        if spectra.records.empty:
            raise folder.nothing_usable("no record is usable")
    return spectra, ranks.total(measured)


def _picks(
    keys: RecordKeys, events: pd.DataFrame, stations: pd.DataFrame, folder: OutputFolder
) -> dict[str, pd.DataFrame]:
    if keys.picks is None:
        return {}
    table = read_picks(keys.picks, events, stations.station, parse_zone(keys.time_zone))
    folder.reject(table.rejected)
    return dict(iter(table.rows.groupby("event")))


def event_tasks(
    keys: Any,
    events: pd.DataFrame,
    stations: pd.DataFrame,
    model: EarthModel,
    folder: OutputFolder,
    ranks: Ranks,
    progress: Progress = no_progress,
    reach_km: float = np.inf,
) -> Iterator[tuple[int, EventTask]]:
    """This rank's events, by their line. Records beyond `reach_km` will not be used, so their times are rough."""
    picks = _picks(keys, events, stations, folder)
    events = events.iloc[np.array_split(np.arange(len(events)), ranks.size)[ranks.rank]]
    sources = events[PLACE].to_numpy()
    receivers = stations[PLACE].to_numpy()
    model = model.around(*np.concatenate([sources, receivers]).T[:2])
    apart_km = distance_km(*sources.T[:2, :, None], *receivers.T[:2])
    event, station = np.nonzero(apart_km <= reach_km)
    times = {"P": apart_km / 7, "S": apart_km / 4}
    for phase, time_s in times.items():
        time_s[event, station] = trace_rays(
            model, phase, sources[event], receivers[station], threads=ranks.threads, progress=progress
        ).time_s
    common = stations.set_index("station")[["lon", "lat", "sensor_azimuth_deg"]].astype(float)
    moments = events.moment_nm.fillna(pd.Series(moment_of_magnitude(events.magnitude.fillna(0)), events.index))
    for n, (event, origin_s, moment) in enumerate(zip(events.itertuples(), seconds(events.time), moments, strict=True)):
        table = common.assign(P=times["P"][n].round(4), S=times["S"][n].round(4), P_pick=np.nan, S_pick=np.nan)
        for phase, rows in picks[event.event].groupby("phase") if event.event in picks else ():
            table.loc[rows.station, f"{phase}_pick"] = rows.travel_time_s.to_numpy()
        yield event.Index, EventTask(event.event, origin_s, event.lon, event.lat, moment, [], table)


def _why_no_files(archive: Archive, index: FileIndex, task: EventTask) -> tuple[str, str]:
    if archive.is_by_event or not np.isfinite(index.spans_s).any():
        return "the event has no record", f"nothing readable matches {archive.pattern.replace('{event}', task.name)}"
    fault = time_fault(index.nearest_start_s(task.origin_s) - task.origin_s)
    return "no file covers the event's time", fault.detail.replace("the record", "the nearest")
