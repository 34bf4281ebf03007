"""Rays and tomography at the size of Komatsu (2018), in the Ryukyu model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from nansei import Frame, read_model, trace_rays
from nansei.earth.frame import distance_km
from support.commands import launch

pytestmark = pytest.mark.realdata
FRAME = Frame(127, 26.5, 42)
RUN = """events = "events.csv"
stations = "sites.csv"
tstar = "tstar.csv"
phase = "P"
model = {file = "model/model.nc"}
damping = 0.1
smoothing = 0.3
[nodes]
origin = {lon = 127.0, lat = 26.5, rotation_deg = 42}
x_km = [-620, 760]
y_km = [-270, 330]
spacing_deg = 0.2
depths_km = [5, 15, 25, 35, 45, 60, 75, 90, 105, 125, 150, 180, 215, 255, 300]
"""


def thesis_rays(shared, model):
    """Real hypocentres, 59 sites on land as far apart as can be, and the 24,507 nearest pairs, at most 15 an event."""

    def on_grid(lon, lat):
        x, y = FRAME.to_local(lon, lat)
        return (x > -610) & (x < 750) & (y > -260) & (y < 320)

    events = pd.read_csv(shared / "data/slab2-constraints/ryu_ER_hyu.csv.gz").rename(columns={"depth": "depth_km"})
    below_ground = events.depth_km > model.ground_km(events.lon, events.lat)
    events = events[on_grid(events.lon, events.lat) & below_ground & (events.depth_km < 300)]
    events = events.sample(2874, random_state=0)[["lon", "lat", "depth_km"]].assign(
        event=range(2874), time="2020-01-01T00:00:00"
    )
    lon, lat = (a.ravel() for a in np.meshgrid(np.arange(122.5, 131.5, 0.02), np.arange(24, 31.4, 0.02)))
    on_land = (model.ground_km(lon, lat) < 0) & on_grid(lon, lat)
    lon, lat, chosen = lon[on_land], lat[on_land], [0]
    while len(chosen) < 59:
        chosen.append(distance_km(lon[:, None], lat[:, None], lon[chosen], lat[chosen]).min(1).argmax())
    sites = pd.DataFrame({"station": range(59), "lon": lon[chosen], "lat": lat[chosen]})
    rays = events.merge(
        sites.assign(depth_km=model.ground_km(sites.lon, sites.lat)), how="cross", suffixes=("", "_site")
    )
    rays["km"] = distance_km(rays.lon, rays.lat, rays.lon_site, rays.lat_site)
    rays["order"] = rays.groupby("event").km.rank() + rays.km / 150
    return events, sites, rays.nsmallest(24507, "order").sort_index()


def test_rays_are_reciprocal_and_no_detour_beats_them(shared, ryukyu):
    """By Fermat's principle no route through a third point is faster."""
    model = read_model(ryukyu / "model/model.nc")
    rays = thesis_rays(shared, model)[2].sample(600, random_state=1)
    sources = rays[["lon", "lat", "depth_km"]].to_numpy()
    sites = rays[["lon_site", "lat_site", "depth_km_site"]].to_numpy()
    direct = trace_rays(model, "P", sources, sites).time_s
    assert trace_rays(model, "P", sites, sources).time_s == pytest.approx(direct, abs=1e-9)
    random = np.random.default_rng(0)
    gains = []
    for _ in range(12):
        via = (
            sources
            + random.uniform(0.1, 0.9, (600, 1)) * (sites - sources)
            + random.normal(0, [0.06, 0.06, 12], (600, 3))
        )
        via[:, 2] = np.maximum(via[:, 2] + 8, model.ground_km(via[:, 0], via[:, 1]) + 1)
        gains.append(direct - trace_rays(model, "P", sources, via).time_s - trace_rays(model, "P", via, sites).time_s)
    print(f"the best detour gains {np.nanmax(gains):.3f} s")
    assert np.nanmax(gains) < 0.05


@pytest.mark.full
def test_the_checkerboard_comes_back_along_the_arc(shared, ryukyu):
    events, sites, rays = thesis_rays(shared, read_model(ryukyu / "model/model.nc"))
    events.to_csv(ryukyu / "events.csv", index=False)
    sites.to_csv(ryukyu / "sites.csv", index=False)
    tstar_s = np.hypot(rays.km, rays.depth_km) / 7 / 300  # only the rays matter to the checkerboard
    rays[["event", "station"]].assign(phase="P", tstar_s=tstar_s).to_csv(ryukyu / "tstar.csv", index=False)
    (ryukyu / "q.toml").write_text(RUN)
    outcome = launch("-m", "nansei", "qtomo", ryukyu / "q.toml", "--out", ryukyu / "q", "--no-figures")
    assert outcome.status == 0, outcome.err
    result = pd.read_json(ryukyu / "q/run.json", typ="series")["result"]
    grid = xr.load_dataset(ryukyu / "q/q.nc")
    under_arc = grid.resolvability.sel(depth=slice(15, 75), y=slice(-70, 30), x=slice(-450, 600))
    print(result, f"{float((under_arc >= 0.7).mean()):.2f} of the nodes under the arc are resolved")
    assert result["rays"] == 24507
    assert result["peak_rank_bytes"] < 2e9
    assert (under_arc >= 0.7).mean() > 0.7
