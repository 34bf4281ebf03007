import tarfile

import numpy as np
import obspy
import pandas as pd
import pytest

from nansei import Frame, read_model
from nansei.earth.mechanisms import axes_of_fault, kagan_angle
from support.commands import succeed

pytestmark = pytest.mark.realdata
USED = ["QRDG", "RUSS", "CVS", "OAKV", "FARB", "SAO", "CMB", "MNRC"]


def run(folder, command, keys, name=None, *options):
    (folder / f"{command}.toml").write_text(keys)
    record = succeed(command, folder / f"{command}.toml", folder / (name or command), *options)
    return record["result"]


def apart_deg(found, *angles):
    return float(kagan_angle(axes_of_fault(found["strike"], found["dip"], found["rake"]), axes_of_fault(*angles)))


@pytest.mark.full
def test_california_from_raw_counts(shared, tmp_path):
    data = shared / "data/california-2019-regional-mt"
    with tarfile.open(data / "records.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    gil7 = np.loadtxt(data / "gil7.d", skiprows=12)
    layers = pd.DataFrame(gil7[:, 1:6], columns=["vp_km_s", "vs_km_s", "density_g_cm3", "qp", "qs"])
    layers.assign(top_km=np.cumsum(gil7[:, 0]) - gil7[:, 0]).to_csv(tmp_path / "layers.csv", index=False)
    pd.read_csv(data / "station.csv").set_index("station").loc[USED].to_csv(tmp_path / "stations.csv")
    medium = 'stations = "stations.csv"\nmodel = {layers = "layers.csv"}\ntime = {duration_s = 130}\n'
    medium += (
        "grid = {origin = {lon = -121.7568, lat = 37.8187}, x_km = [-116, 124], y_km = [-124, 124], "
        "bottom_km = 60, spacing_km = 4}\n"
    )
    run(
        tmp_path, "greens", medium + "trial = {x_km = 0, y_km = 0, depths_km = [4, 6, 8, 10, 12, 14, 16, 18, 20, 24]}\n"
    )
    records = (
        'waveforms = "waveforms/*"\nresponses = "stations/*"\norigin_time = "2019-07-16T20:11:01.47"\nmax_shift_s = 3\n'
    )
    keys = records + 'greens = "greens"\ncentroid_time_s = [0, 0]\n'
    free = run(tmp_path, "cmt", keys, "free")
    print(free, apart_deg(free, 234, 71, -5), pd.read_csv(tmp_path / "free/points.csv").variance_reduction_percent)
    # The published search tried 10, 12 and 20 km. These periods hardly tell shallower depths apart.
    assert free["depth_high_km"] - free["depth_low_km"] >= 4
    found = run(tmp_path, "cmt", keys + "min_depth_km = 10\nmax_depth_km = 20\n", None, "--figures")
    print(found, apart_deg(found, 234, 71, -5), pd.read_csv(tmp_path / "cmt/stations.csv"))
    assert found["stations"] == 8
    assert apart_deg(found, 234, 71, -5) < 15
    assert found["magnitude"] == pytest.approx(4.37, abs=0.1)
    assert found["depth_km"] == pytest.approx(12, abs=4)
    assert found["variance_reduction_percent"] >= 70
    run(tmp_path, "simulate", medium + 'output = {snapshots = false}\n[[source]]\nfile = "cmt/CMTSOLUTION"\n')
    keys = 'traces = "simulate/traces.nc"\nquantity = "displacement"\nbands_s = [[20, 50], [16, 50]]\n'
    [first, _] = run(tmp_path, "compare", records + keys, None, "--figures")["ranking"]
    print(first)
    mean = pd.read_csv(tmp_path / "cmt/stations.csv").variance_reduction_percent.mean()
    assert first["shifted_variance_reduction_percent"] == pytest.approx(mean, abs=3)


@pytest.mark.full
def test_a_slab_earthquake_under_the_ryukyus(ryukyu, tmp_path):
    """The records come from a finer grid, with noise, for a source between the trial points."""
    model = read_model(ryukyu / "model/model.nc")
    frame = Frame(124.3, 24.4)
    x, y = np.array([(-130, 5), (-55, -35), (-45, 0), (-10, 5), (40, 28), (95, 42), (-20, 110), (30, -90)]).T
    pd.DataFrame({"station": [f"S{n}" for n in range(8)], "x_km": x, "y_km": y}).to_csv(
        tmp_path / "stations.csv", index=False
    )
    column = model.column(*frame.to_geographic(-10, 5)).query("vs_km_s > 0")[:3]
    column.assign(top_km=column.top_km.clip(lower=0)).to_csv(tmp_path / "flat.csv", index=False)
    medium = 'stations = "stations.csv"\ntime = {duration_s = 100}\nmodel = {%s}\n'
    medium += (
        "grid = {origin = {lon = 124.3, lat = 24.4}, x_km = [-145, 110], y_km = [-105, 125], "
        "bottom_km = 110, spacing_km = %g, coarsen = true}\n"
    )
    whole = f"file = '{ryukyu / 'model/model.nc'}'"
    flat = "layers = 'flat.csv'"
    planted = (
        "x_km = 1\ny_km = -1\ndepth_km = 56\nmagnitude = 5.5\nstrike = 70\ndip = 35\nrake = 110\n"
        "duration_s = 4\ntime_function = 'triangle'\n"
    )
    assert model.column(*frame.to_geographic(1, -1)).query("top_km < 56").layer.iloc[-1].startswith("oceanic")
    run(
        tmp_path,
        "simulate",
        medium % (whole, 1.5) + f"output = {{formats = ['mseed'], snapshots = false}}\n[[source]]\n{planted}",
    )
    stream = obspy.read(tmp_path / "simulate/velocity.mseed")
    random = np.random.default_rng(1)
    for trace in stream:
        trace.data += random.normal(0, 0.1 * trace.data.std(), trace.stats.npts).astype(np.float32)
    stream.write(tmp_path / "records.mseed", "MSEED")
    trial = (
        f"trial = {{x_km = 0, y_km = 0, half_width_km = 20, spacing_km = 4, depths_km = {list(range(31, 80, 4))}}}\n"
    )
    errors = {}
    for name, keys in (("3-D", whole), ("1-D", flat)):
        run(tmp_path, "greens", medium % (keys, 3) + "highest_hz = 0.08\n" + trial, name)
        found = run(
            tmp_path,
            "cmt",
            f"greens = '{name}'\nwaveforms = 'records.mseed'\nmotion = 'velocity'\norigin_time = 1970-01-01\n"
            "band_s = [15, 50]\nduration_s = 4\n",
            f"cmt{name}",
            "--figures",
        )
        errors[name] = np.array(
            [
                apart_deg(found, 70, 35, 110),
                found["magnitude"] - 5.5,
                found["depth_km"] - 56,
                np.hypot(found["x_km"] - 1, found["y_km"] + 1),
                found["time_s"] - 2,
            ]
        )
        print(
            name,
            "Kagan, Mw, depth, epicentre, time:",
            errors[name].round(2),
            found["variance_reduction_percent"],
            found["double_couple_percent"],
        )
    assert (np.abs(errors["3-D"]) < [5, 0.05, 4, 4, 1]).all()
