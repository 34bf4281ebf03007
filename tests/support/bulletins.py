"""Picks from a ray solver that shares nothing with nansei's."""

import numpy as np
import pandas as pd

from nansei import Frame
from nansei.earth.frame import EARTH_RADIUS_KM, lon_lat_of
from nansei.location.arrivals import on_globe

FRAME = Frame(180, -20)
PLACE = ["lon", "lat", "depth_km"]
KEYS = 'events = "events.csv"\nstations = "stations.csv"\npicks = "picks.csv"\nmodel = {profile = "profile.csv"}\n'


def least_times(start, end, slowness):
    """Fermat's principle by Ritz's method: a ray is its chord plus four sine waves across it, bent downhill."""
    along = (np.arange(30) + 0.5) / 30
    wavenumber = np.pi * np.arange(1, 5)
    waves = np.sin(np.outer(along, wavenumber))
    slopes = wavenumber * np.cos(np.outer(along, wavenumber))
    chord = (end - start)[:, None]
    bends = np.zeros((len(start), 4, 3))
    unit = chord / np.linalg.norm(chord, axis=-1, keepdims=True)
    before = np.inf
    for _ in range(50):
        points = start[:, None] + along[:, None] * chord + waves @ bends
        tangent = chord + slopes @ bends
        length = np.linalg.norm(tangent, axis=-1, keepdims=True)
        here = slowness(points)[..., None]
        time_s = (here * length).mean((1, 2))
        if np.abs(time_s - before).max() < 2e-4:
            return time_s
        rise = (np.stack([slowness(points + 0.01 * axis) for axis in np.eye(3)], -1) - here) / 0.01
        pull = (waves.T @ (rise * length) + slopes.T @ (here * tangent / length)) / len(along)
        stiffness = (here / length).mean(1, keepdims=True) * wavenumber[:, None] ** 2 / 2
        bends = bends - (pull - unit * (pull * unit).sum(-1, keepdims=True)) / stiffness
        before = time_s
    raise AssertionError("the rays did not settle")


def write_bulletin(folder, events, deepest_km, faster=lambda x, y, depth: 0 * x, blunders=0.0):
    """25 stations and 0.03 s of noise. The catalogue is 2 km and 0.3 s off. Returns the true places."""

    def slowness(points):
        """Over that at the ground."""
        depth = EARTH_RADIUS_KM - np.linalg.norm(points, axis=-1)
        return 1 / ((1 + depth / 250) * (1 + faster(*FRAME.to_local(*lon_lat_of(points)), depth)))

    random = np.random.default_rng(3)
    x, y = np.array(np.meshgrid(*[np.linspace(-45, 45, 5)] * 2)).reshape(2, -1) + random.normal(0, 4, (2, 25))
    sites = np.column_stack([*FRAME.to_geographic(x, y), np.zeros(25)])
    truth = np.column_stack(
        [*FRAME.to_geographic(*random.uniform(-42, 42, (2, events))), random.uniform(3, deepest_km, events)]
    )
    start = on_globe(truth).repeat(25, 0)
    end = np.tile(on_globe(sites), (events, 1))
    length_km = least_times(start, end, slowness)
    names = pd.DataFrame({"event": np.arange(events).repeat(25), "station": np.tile(np.arange(25), events)})
    picks = pd.concat(
        [names.assign(phase=phase, travel_time_s=length_km / speed) for phase, speed in (("P", 6), ("S", 3.5))]
    )
    picks["travel_time_s"] += random.normal(0, 0.03, len(picks)) + random.uniform(-0.3, 0.3, events)[picks.event]
    picks["travel_time_s"] += (
        (random.random(len(picks)) < blunders) * random.uniform(0.5, 3, len(picks)) * random.choice([-1, 1], len(picks))
    )
    picks.to_csv(folder / "picks.csv", index=False)
    catalogue = pd.DataFrame(truth + random.normal(0, [0.02, 0.02, 2], truth.shape), columns=PLACE)
    catalogue.assign(event=range(events), lon=(catalogue.lon + 180) % 360 - 180, time="2020-01-01T00:00:00").to_csv(
        folder / "events.csv", index=False
    )
    pd.DataFrame({"station": range(25), "lon": sites[:, 0], "lat": sites[:, 1]}).to_csv(
        folder / "stations.csv", index=False
    )
    (folder / "profile.csv").write_text("depth_km,vp_km_s,vs_km_s\n0,6,3.5\n100,8.4,4.9\n")
    return truth


def errors_km(path, truth):
    found = pd.read_csv(path)
    return np.linalg.norm(on_globe(found[PLACE].to_numpy()) - on_globe(truth[found.event]), axis=1)
