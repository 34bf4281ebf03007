import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from nansei.separation.inversion import separate
from support.commands import refusal, succeed
from support.knet import write_knet
from support.real_records import SICHUAN, grsn_keys

KEYS = 'events = "events.csv"\nstations = "stations.csv"\nreference_station = "S0"\n'
SPHERE = Geod(a=6371, b=6371)
TYPES = ["crustal", "interplate", "intraslab"]


def acceleration(f, event, km, q):
    """Boore (1983), for one horizontal at the surface."""
    density, vs = (2700, 3600) if event.type == "crustal" else (3000, 4000)
    source = event.moment_nm / (1 + (f / event.fc_hz) ** 2) / (1 + (f / event.fmax_hz) ** 2)
    return (
        0.63
        * 2
        * 0.5**0.5
        / (4 * np.pi * density * vs**3)
        * (2 * np.pi * f) ** 2
        * source
        / (1000 * km)
        * np.exp(-np.pi * f * 1000 * km / (q * vs))
    )


def resonances(f, count, random):
    return 1 + random.uniform(1, 5, (count, 1)) * np.exp(
        -((np.log(f / np.exp(random.uniform(0, 2.3, (count, 1)))) / 0.7) ** 2)
    )


@pytest.mark.parametrize(("events", "stations"), [(7, 12), (12, 7)])
def test_terms_and_errors_equal_dense_least_squares(events, stations):
    random = np.random.default_rng(1)
    event, station = np.nonzero(random.random((events, stations)) < 0.7)
    path = np.column_stack([random.uniform(0, 100, (len(event), 2)), 0 * event, 50.0 * (station == 4)])
    observed = random.normal(size=(len(event), 1))
    found = separate(event, station, path, observed, np.array([1, 2]))
    tied = np.delete(np.eye(stations), 1, 1)
    tied[1] = -tied[2]
    design = np.column_stack([np.eye(events)[event], tied[station], path[:, :2]])
    x, [squares], *_ = np.linalg.lstsq(design, observed[:, 0])
    to_terms = np.insert(np.eye(len(x)), events + 1, -np.eye(len(x))[events + 1], 0)
    sigma = np.sqrt(squares / (len(event) - len(x)) * np.diag(to_terms @ np.linalg.inv(design.T @ design) @ to_terms.T))
    expected = np.pad([to_terms @ x, sigma], ((0, 0), (0, 2)), constant_values=np.nan)
    expected[:, events + 4] = np.nan  # its paths are all alike, and alone in their region
    assert np.concatenate([found.source, found.site, found.path], 1)[..., 0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.realdata
def test_planted_terms_at_the_papers_size(shared, tmp_path):
    random = np.random.default_rng(2)
    f = np.geomspace(0.3, 20, 12)
    events = pd.read_csv(shared / "cases/stress-drop/kawase-matsuo-table1.csv")
    near = events.iloc[random.integers(228, size=1700)]
    lon, lat, _ = SPHERE.fwd(near.lon, near.lat, random.uniform(0, 360, 1700), 190 * random.random(1700) ** 0.5)
    # Stations between the clusters join them, as on land.
    lon[:300], lat[:300] = np.transpose(np.linspace([130, 31.5], [143, 42], 300) + random.normal(0, 0.5, (300, 2)))
    lon[0], lat[0] = 140.5, 37
    km = np.hypot(
        SPHERE.inv(*np.broadcast_arrays(events.lon.to_numpy()[:, None], events.lat.to_numpy()[:, None], lon, lat))[2],
        events.depth_km.to_numpy()[:, None],
    )
    chance = random.random(km.shape) * (np.arange(1700) > 0) / (1 + 20 / (km < 199).sum(0).clip(1)) + 9 * (km > 199)
    event, station = np.unravel_index(np.argsort(chance, None)[:15_800], km.shape)
    edges = [20, 33, 35, 36.5, 38, 41, 50]
    q0 = random.uniform(60, 200, (3, 6))
    site = resonances(f, 1700, random)
    along = np.linspace(events.lat.to_numpy()[event], lat[station], 401)[1::2]
    kind = events["type"].map(TYPES.index).to_numpy()[event]
    km = km[event, station]
    q = f**0.8 / (1 / q0[kind, np.digitize(along, edges) - 1]).mean(0)[:, None]
    amplitude = np.array(
        [acceleration(f, row, *path) for row, *path in zip(events.iloc[event].itertuples(), km, q, strict=True)]
    )
    amplitude *= (
        site[station]
        * np.where(kind == 0, np.maximum(km / 100, 1) ** 0.5, 1)[:, None]
        * np.exp(random.normal(0, 0.1, amplitude.shape))
    )
    names = {
        "event": events.event.to_numpy()[event].repeat(12),
        "station": np.char.add("S", station.astype(str)).repeat(12),
    }
    pd.DataFrame(names | {"frequency_hz": np.tile(f, len(event)), "amplitude": amplitude.ravel()}).to_csv(
        tmp_path / "spectra.csv", index=False
    )
    events.drop(columns="fc_hz").to_csv(tmp_path / "events.csv", index=False)
    pd.DataFrame({"station": [f"S{n}" for n in range(1700)], "lon": lon, "lat": lat}).to_csv(
        tmp_path / "stations.csv", index=False
    )
    pd.DataFrame({"frequency_hz": f, "amplification": site[0]}).to_csv(tmp_path / "reference.csv", index=False)
    for n, (south, north) in enumerate([*pairwise(edges), (60, 70)]):
        ring = [[120, south], [160, south], [160, north], [120, north], [120, south]]
        (tmp_path / f"{n}.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    regions = "".join(f'{n} = "{n}.json"\n' for n in range(7))
    (tmp_path / "run.toml").write_text(
        f'{KEYS}spectra = "spectra.csv"\nreference_amplification = "reference.csv"\n[regions]\n{regions}'
    )
    print(succeed("separate", tmp_path / "run.toml", tmp_path / "out")["result"])
    sites, path, sources, spreading = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("sites", "path", "sources", "spreading")
    )
    off = np.log10(sites.amplification / site[sites.station.str[1:].astype(int)[::12]].ravel())
    assert path.q[path.region == 6].isna().all()
    resolved = path.dropna(subset="q")
    q_off = abs(resolved.q / (q0[resolved["type"].map(TYPES.index), resolved.region] * resolved.frequency_hz**0.8) - 1)
    fits = pd.read_csv(tmp_path / "out/q_fits.csv").dropna(subset="q0")
    true_q0 = q0[fits["type"].map(TYPES.index), fits.region]
    fit_off = abs((fits.q0 / true_q0).to_numpy()[:, None] * f ** (fits.n.to_numpy()[:, None] - 0.8) - 1).max(1)
    print("Q0 f^n: rays and worst error", sorted(zip(fits.rays, fit_off.round(3).tolist(), strict=True)))
    corner_off = abs(sources.fc_hz / sources.event.map(events.set_index("event").fc_hz) - 1)
    print(
        f"sites {10 ** off.abs().median() - 1:.3f}, {(off.abs() < sites.sigma_log10).mean():.2f} within "
        f"sigma; corners {corner_off.median():.3f}"
    )
    print(
        f"Q at {len(resolved)} of {len(path)}: median {q_off.median():.3f}, "
        f"{(q_off < 0.1).mean():.2f} within 10 %, worst {q_off.max():.3f}"
    )
    assert len(sites) > 1600 * 12
    assert 10 ** off.abs().median() < 1.05
    assert q_off.median() < 0.05
    assert q_off[resolved.q_sigma_percent < 3].max() < 0.1
    assert fit_off[fits.rays >= 100].max() < 0.1
    assert corner_off.median() < 0.03
    assert list(spreading.groupby("type").n.median()) == pytest.approx([0.5, 1, 1], abs=0.1)


def test_from_knet_files_to_a_prediction(tmp_path):
    random = np.random.default_rng(3)
    f = np.fft.rfftfreq(4800, 0.01)[1:]
    events = pd.DataFrame(
        {
            "event": range(7),
            "lon": [*random.uniform(134.6, 135.4, 6), 145],
            "lat": random.uniform(34.7, 35.3, 7),
            "depth_km": 10,
        }
    )
    events = events.assign(
        time="2020-01-01T00:00:05",
        magnitude=5,
        type="crustal",
        moment_nm=4e16,
        fc_hz=random.uniform(0.7, 1.2, 7),
        fmax_hz=12,
    )
    stations = pd.DataFrame(
        {
            "station": [f"S{n}" for n in range(9)],
            "lon": random.uniform(134.5, 135.5, 9) + 10 * (np.arange(9) > 5),
            "lat": random.uniform(34.6, 35.4, 9),
        }
    ).round(4)
    site = np.vstack([1 + 0 * f, resonances(f, 8, random)])
    for event in events.itertuples():
        for row in stations[abs(stations.lon - event.lon) < 3].itertuples():
            km = np.hypot(SPHERE.inv(event.lon, event.lat, row.lon, row.lat)[2], 10)
            spectrum = (
                acceleration(f, event, km, 100 * f**0.7)
                * site[row.Index]
                * np.exp(-2j * np.pi * f * (7.5 + km / 3.5) + 0.3j * f**2)
            )
            for name, share in (("NS", 0.6), ("EW", 0.8)):
                samples = 100 * np.fft.irfft(np.append(0, spectrum)) * share * 2**0.5
                write_knet(
                    tmp_path / str(event.event),
                    row.station,
                    name,
                    row.lon,
                    row.lat,
                    "2020-01-01",
                    samples + random.normal(0, 1e-5, 4800),
                )
    events.drop(columns=["moment_nm", "fc_hz"]).to_csv(tmp_path / "events.csv", index=False)
    stations.to_csv(tmp_path / "stations.csv", index=False)
    (tmp_path / "log.csv").write_text("thickness_m,vs_m_s,vp_m_s\n20,300,1500\n,1500,3500\n")
    new = (
        "[[predict]]\nevent = 'new'\nlon = 135\nlat = 35\ndepth_km = 12\nmoment_nm = 3e17\n"
        "stress_drop_mpa = 5\nstations = ['S1']\n"
    )
    (tmp_path / "run.toml").write_text(f'{KEYS}waveforms = "{{event}}/*"\nlogs = {{S1 = "log.csv"}}\n{new}')
    record = succeed("separate", tmp_path / "run.toml", tmp_path / "out", "--figures")
    assert len([name for name in record["outputs"] if name.endswith(".png")]) == 4
    assert any("S6, S7, S8" in warning for warning in record["warnings"])
    sites, fit, sources, predicted = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("sites", "q_fits", "sources", "predicted")
    )
    for name, own in sites.groupby("station"):
        assert list(own.amplification) == pytest.approx(np.interp(own.frequency_hz, f, site[int(name[1:])]), rel=0.05)
    assert list(fit.loc[0, ["q0", "n"]]) == pytest.approx([100, 0.7], rel=0.05)
    assert list(sources.moment_nm) == pytest.approx([4e16] * 6, rel=0.1)
    assert list(sources.fc_hz) == pytest.approx(list(events.fc_hz[:6]), rel=0.05)
    km = np.hypot(SPHERE.inv(135, 35, *stations.loc[1, ["lon", "lat"]])[2], 12)
    new = pd.Series(
        {"type": "crustal", "moment_nm": 3e17, "fc_hz": 3600 * (5e6 / 8.5 / 3e17) ** (1 / 3), "fmax_hz": 12}
    )
    assert list(predicted.amplitude) == pytest.approx(
        np.interp(predicted.frequency_hz, f, acceleration(f, new, km, 100 * f**0.7) * site[1]), rel=0.1
    )
    stations.assign(station=stations.station.replace("S8", "mute")).to_csv(tmp_path / "stations.csv", index=False)
    (tmp_path / "run.toml").write_text(KEYS.replace("S0", "mute") + 'spectra = "out/spectra.csv"\n')
    assert "mute has no usable record" in refusal("separate", tmp_path / "run.toml", "--out", tmp_path / "again")


@pytest.mark.realdata
def test_grsn_moments_beside_the_published_ones(shared, tmp_path):
    keys = grsn_keys(shared / "data/grsn-2001-2004-coda", tmp_path)
    keys += 'reference_station = ["BFO", "CLZ", "TNS"]\nspreading_km = [100]\nselection = {max_distance_km = 500}\n'
    keys += "window = {band_hz = [0.2, 7], bands = 25, windows_s = [25, 25, 25]}\n"
    # 24 records cannot tell Q from spreading, so the second run holds about the Q that was published with the moments.
    off = []
    for held in ("", "q = {q0 = 400, n = 0.3}\n"):
        (tmp_path / "run.toml").write_text(keys + held)
        succeed("separate", tmp_path / "run.toml", tmp_path / "out")
        found = pd.read_csv(tmp_path / "out/sources.csv").sort_values("event")
        ratio = found.moment_nm / [5.4e14, 4.1e15, 1.5e16, 8.8e14, 6.8e15]
        print(held, found[["event", "moment_nm", "fc_hz", "flag"]].assign(ratio=ratio))
        assert (ratio / ratio.median()).between(0.5, 2).all()
        off.append(abs(np.log(ratio.median())))
    assert off[1] < off[0]


@pytest.mark.realdata
def test_sichuan_corners_beside_those_of_the_coda(sichuan):
    keys = (
        'stations = "all.csv"\ntime_zone = "+08:00"\nreference_station = ["YX287", "YX305", "YX360"]\n'
        "scale = 1e-9\nq = {q0 = 150}\n"
    )
    keys += (
        "selection = {min_magnitude = 1}\nwindow = {band_hz = [1.5, 30], bands = 25, windows_s = [1.5, "
        "2, 2], taper_s = 0.3, smoothing_hz = 1}\n"
    )
    (sichuan / "separate.toml").write_text(SICHUAN + keys)
    succeed("separate", sichuan / "separate.toml", sichuan / "separate")
    succeed("corner", sichuan / "all.toml", sichuan / "all")
    ours, coda = (pd.read_csv(sichuan / name, index_col="event") for name in ("separate/sources.csv", "all/corner.csv"))
    both = np.log(pd.concat([ours.fc_hz[ours.flag.isna()], coda.fc_hz], axis=1, keys=["separate", "coda"]).dropna())
    print(
        len(both),
        np.exp(both.median()),
        "ratio",
        np.exp((both.separate - both.coda).quantile([0.16, 0.5, 0.84])),
        both.corr(),
    )
    assert len(both) > 80
    assert both.separate.corr(both.coda) > 0.6
