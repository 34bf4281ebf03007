"""Made-up P picks over a fast slab, as many as Kamiya (1991) had."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from nansei.earth.flat import read_profile
from nansei.earth.frame import Frame
from nansei.earth.overlay import Overlay
from nansei.earth.rays import trace_rays
from nansei.io.tables import write_table

FRAME = Frame(138, 37)
_EVENTS, _STATIONS, _PICKS = 581, 90, 31_128


def write_picks(folder: Path) -> None:
    """The slab dips 35° to the west, and is 5 % fast. The times are nansei's own, plus 0.1 s of noise."""
    random = np.random.default_rng(1991)
    model = read_profile(folder / "profile.csv")
    x = np.arange(-500, 501, 50.0)
    y = np.array([-600.0, 600.0])
    depth = np.arange(0, 601, 50.0)
    percent = 5 * np.exp(-(((depth[:, None, None] - 0.7 * (350 - x)) / 60) ** 2)) + 0 * y[:, None]
    model = replace(
        model,
        overlays=(Overlay.from_nodes(tuple(range(len(model.layers))), FRAME, x, y, depth, {"vp_percent": percent}),),
    )
    depth_km = 30 + 420 * random.random(_EVENTS) ** 2.5
    east = np.where(
        depth_km < 60, random.uniform(-300, 350, _EVENTS), 350 - depth_km / 0.7 + random.normal(0, 30, _EVENTS)
    )
    sources = np.column_stack([*FRAME.to_geographic(east, random.uniform(-400, 400, _EVENTS)), depth_km])
    sites = np.column_stack(
        [*FRAME.to_geographic(*random.uniform(-1, 1, (2, _STATIONS)) * [[330], [420]]), np.zeros(_STATIONS)]
    )
    order = random.random((_EVENTS, _STATIONS)).argsort(1).ravel()
    event, station = np.divmod(np.sort(np.argsort(order, kind="stable")[:_PICKS]), _STATIONS)
    time_s = trace_rays(model, "P", sources[event], sites[station]).time_s + random.normal(0, 0.1, _PICKS)
    events = pd.DataFrame(
        sources + random.normal(0, [0.03, 0.03, 2], sources.shape), columns=["lon", "lat", "depth_km"]
    ).round(3)
    write_table(
        folder / "events.csv", events.assign(event=events.index, time=pd.date_range("1985-01-01", periods=_EVENTS))
    )
    write_table(
        folder / "stations.csv", pd.DataFrame({"station": range(_STATIONS), "lon": sites[:, 0], "lat": sites[:, 1]})
    )
    write_table(
        folder / "picks.csv",
        pd.DataFrame({"event": event, "station": station, "phase": "P", "travel_time_s": time_s.round(3)}),
    )
