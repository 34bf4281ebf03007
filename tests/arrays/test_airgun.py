import struct

import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr

from nansei.examples.arrays import ORIGIN, SURVEY, write_survey
from nansei.io.events import read_events
from nansei.io.picks import read_picks
from support.commands import launch, nansei, refusal, succeed

KEYS = 'shots = "shots.csv"\nstations = "stations.csv"\nwaveforms = "records/*"\n'


def stack(folder, keys="", out="out"):
    (folder / "run.toml").write_text(KEYS + keys)
    result = succeed("airgun", folder / "run.toml", folder / out)["result"]
    picks = pd.read_csv(folder / out / "picks.csv").merge(pd.read_csv(folder / "truth.csv"))
    return result, picks.assign(off_s=picks.travel_time_s - picks.true_s)


def test_nine_shots_with_moveout_gain_three_times(tmp_path):
    """Signal/noise is measured here, at the true times, so that the picker has no part in it."""
    write_survey(tmp_path, 27, noise=1.0)
    (tmp_path / "clean").mkdir()
    write_survey(tmp_path / "clean", 27, noise=1e-3)
    ratios = {}
    for count, step in ((9, 9), (1, 4)):
        for folder in (tmp_path, tmp_path / "clean"):
            stack(folder, f"stack = {count}\nstep = {step}\n", f"by{count}")
        noisy, clean = (
            np.concatenate(
                [
                    trace.copy().filter("bandpass", freqmin=3, freqmax=20).data[100:]
                    for trace in obspy.read(folder / f"by{count}/events/L1-5/*")
                ]
            )
            for folder in (tmp_path, tmp_path / "clean")
        )
        ratios[count] = clean.std() / (noisy - clean).std()
    print(f"gain {ratios[9] / ratios[1]:.2f}")
    assert ratios[9] / ratios[1] >= 2.7


def test_picks_of_the_example_and_their_files(tmp_path):
    assert nansei("example", "airgun", "--out", tmp_path).status == 0
    assert not succeed("airgun", tmp_path / "airgun.toml", tmp_path / "out", "--figures")["warnings"]
    picks = pd.read_csv(tmp_path / "out/picks.csv").merge(pd.read_csv(tmp_path / "truth.csv"))
    off_s = (picks.travel_time_s - picks.true_s)[picks.snr >= 5]
    print(
        f"{len(off_s)} of {len(picks)}: mean {off_s.mean():.4f}, worst {off_s.abs().max():.4f}, "
        f"{(off_s.abs() < picks.sigma_s[off_s.index]).mean():.2f} within sigma",
        picks.snr.describe(),
    )
    assert len(off_s) >= 30
    assert off_s.abs().max() < 0.03
    traces = [obspy.read(file)[0] for file in sorted((tmp_path / "out/events/L1-14").iterdir())]
    assert len(traces) == 12
    assert (np.diff([trace.stats.sac.dist for trace in traces]) > 0).all()
    file = tmp_path / "out/win/L1-14"
    again = read_picks(file, read_events(file).rows, None).rows
    assert list(again.travel_time_s) == pytest.approx(list(picks[picks.event == "L1-14"].travel_time_s), abs=1e-3)
    outcome = launch(
        "-m",
        "nansei",
        "airgun",
        tmp_path / "airgun.toml",
        "--out",
        tmp_path / "two",
        "--no-figures",
        ranks=2,
        threads=1,
    )
    assert outcome.status == 0, outcome.err
    assert (tmp_path / "two/picks.csv").read_text() == (tmp_path / "out/picks.csv").read_text()


def test_a_second_run_leaves_none_of_the_firsts_stacks(tmp_path):
    write_survey(tmp_path, 9, noise=0.5)
    nearest = stack(tmp_path)[1].station[0]
    table = pd.read_csv(tmp_path / "stations.csv")
    table[table.station != nearest].to_csv(tmp_path / "stations.csv", index=False)
    stack(tmp_path)
    stations = [trace.stats.station for trace in obspy.read(tmp_path / "out/events/L1-5/*")]
    assert sorted(stations) == sorted(pd.read_csv(tmp_path / "stations.csv").station)


def test_win32_minutes_with_one_missing(tmp_path):
    write_survey(tmp_path, 9, noise=0.5)
    stream = obspy.read(tmp_path / "records/S0[012].mseed").sort()
    for file in (tmp_path / "records").iterdir():
        file.unlink()
    for minute in (0, 1, 3, 4):
        blocks = [bytes(4)]
        for second in range(60 * minute, 60 * minute + 60):
            counts = [np.rint(100 * trace.data[100 * second :][:100]).astype(int) for trace in stream]
            body = b"".join(
                struct.pack(">HHHi99h", 0x101, 0xA0 + n, 2 << 12 | 100, own[0], *np.diff(own))
                for n, own in enumerate(counts)
            )
            blocks.append(
                bytes.fromhex(f"{ORIGIN + pd.Timedelta(hours=9, seconds=second):%Y%m%d%H%M%S}00")
                + struct.pack(">II", 10, len(body))
                + body
            )
        (tmp_path / f"records/{minute}.cnt").write_bytes(b"".join(blocks))
    (tmp_path / "t.ch").write_text("".join(f"00A{n} 1 0 S0{n} U 6 27 200 m/s 1 0.7 0 1e-7\n" for n in range(3)))
    pd.read_csv(tmp_path / "stations.csv")[:3].to_csv(tmp_path / "stations.csv", index=False)
    (tmp_path / "layers.csv").write_text("top_km,vp_km_s,vs_km_s,density_g_cm3\n0,6,3.5,2.7\n")
    result, picks = stack(tmp_path, 'responses = "t.ch"\nmodel = {layers = "layers.csv"}\n')
    assert result["shots_in_gaps"] == (9 - picks.shots).sum() >= 6
    assert picks.off_s.abs().max() < 0.03
    assert "#p 00A1 0 " in (tmp_path / "out/win/L1-5").read_text()
    pd.read_csv(tmp_path / "shots.csv").drop(columns="water_depth_m").to_csv(tmp_path / "shots.csv", index=False)
    (tmp_path / "run.toml").write_text(KEYS)
    assert "water_depth_m" in refusal("airgun", tmp_path / "run.toml", "--out", tmp_path / "out")


def test_shots_improve_the_shallow_offshore_checkerboard(tmp_path):
    write_survey(tmp_path, 90, noise=0.3)
    stack(tmp_path, "stack = 5\n", "shots")
    random = np.random.default_rng(1)
    stations = pd.read_csv(tmp_path / "stations.csv")
    x, y, depth = random.uniform([0, -30, 12], [110, 30, 30], (60, 3)).T
    lon, lat = SURVEY.to_geographic(x, y)
    pd.DataFrame({"event": range(60), "time": ORIGIN, "lon": lon, "lat": lat, "depth_km": depth}).to_csv(
        tmp_path / "events.csv", index=False
    )
    east, north = SURVEY.to_local(stations.lon, stations.lat)
    km = np.sqrt((x[:, None] - east) ** 2 + (y[:, None] - north) ** 2 + depth[:, None] ** 2)
    pd.DataFrame(
        {
            "event": np.arange(60).repeat(12),
            "station": np.tile(stations.station, 60),
            "phase": "P",
            "travel_time_s": km.ravel() / 6,
        }
    ).to_csv(tmp_path / "picks.csv", index=False)
    (tmp_path / "layers.csv").write_text("top_km,vp_km_s,vs_km_s,density_g_cm3\n0,6,3.5,2.7\n")
    keys = (
        'events = "events.csv"\nstations = "stations.csv"\npicks = "picks.csv"\n'
        'model = {layers = "layers.csv"}\niterations = 1\ndamping = 25\nsmoothing = 10\n'
    )
    keys += (
        "nodes = {origin = {lon = 138.5, lat = 38.5}, x_km = [-10, 120], y_km = [-40, 40], "
        "spacing_km = 10, depths_km = [0, 5, 12, 20, 30]}\n"
    )
    scores = []
    for shots in ("", 'shots = {events = "shots/events.csv", picks = "shots/picks.csv"}\n'):
        (tmp_path / "v.toml").write_text(keys + shots)
        result = succeed("vtomo", tmp_path / "v.toml", tmp_path / "v")["result"]
        scores.append(
            float(
                xr.load_dataset(tmp_path / "v/velocity.nc")
                .resolvability.sel(depth=0, x=slice(0, 20), y=slice(-10, 10))
                .mean()
            )
        )
    print(scores, result)
    assert result["shots"] == 18
    assert scores[0] < 0.7 < scores[1]
