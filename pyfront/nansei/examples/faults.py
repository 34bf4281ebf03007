"""Made-up crustal earthquakes under east-west compression."""

from pathlib import Path

import numpy as np
import pandas as pd

from nansei.earth.mechanisms import direction
from nansei.examples.records import FRAME, spiral_of_stations
from nansei.io.tables import write_table

_EVENTS, _WITH_POLARITIES, _WRONG_SHARE = 20_000, 60, 0.03
#: On north, east and down, tension positive.
_STRESS = np.array([0.0, -1.0, 1.0])


def write_seismicity(folder: Path) -> None:
    random = np.random.default_rng(1)
    x, y = random.uniform(-45, 45, (2, _EVENTS))
    depth_km = (3 + (12 + x / 9) * random.beta(2.5, 2.5, _EVENTS)).round(2)
    lon, lat = FRAME.to_geographic(x, y)
    events = pd.DataFrame(
        {"event": [f"E{n:05d}" for n in range(_EVENTS)], "time": pd.date_range("2020-01-01", periods=_EVENTS, freq="h")}
    ).assign(
        lon=lon.round(4),
        lat=lat.round(4),
        depth_km=depth_km,
        magnitude=(1.5 + random.exponential(0.43, _EVENTS)).round(1),
    )
    larger = events[np.hypot(x, y) < 25].nlargest(_WITH_POLARITIES, "magnitude")
    stations = spiral_of_stations(90, 45)
    east, north = FRAME.to_local(stations.lon.to_numpy(), stations.lat.to_numpy())
    polarities = []
    for n, name in larger.event.items():
        normal = direction(random.choice([90, 270]) + random.normal(0, 35), random.normal(58, 10))
        slip = _STRESS * normal - (_STRESS * normal**2).sum() * normal
        rays = np.column_stack([north - y[n], east - x[n], np.full(len(east), -depth_km[n])])
        is_up = ((rays @ normal) * (rays @ slip) > 0) ^ (random.random(len(rays)) < _WRONG_SHARE)
        polarities.append(
            pd.DataFrame({"event": name, "station": stations.station, "polarity": np.where(is_up, "U", "D")})
        )
    tables = {"events": events, "larger-events": larger, "stations": stations, "polarities": pd.concat(polarities)}
    for name, table in tables.items():
        write_table(folder / f"{name}.csv", table)
