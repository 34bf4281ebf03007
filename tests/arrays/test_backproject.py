import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

from nansei import Frame
from nansei.arrays.benchmark import time_backproject
from nansei.earth.frame import distance_km
from nansei.examples.arrays import ORIGIN, PATCHES, write_miniseed, write_strong_motion
from support.commands import nansei, refusal, succeed
from support.run_files import write_run

KEYS = f'stations = "stations.csv"\nwaveforms = "records.mseed"\norigin_time = "{ORIGIN}"\nresamples = 20\n'
GRID = "[grid]\nlon = [141, 145]\nlat = [35.5, 40]\nspacing_deg = 0.05\n"


def run(folder, keys, *options):
    (folder / "back.toml").write_text(keys)
    return succeed("backproject", folder / "back.toml", folder / "out", *options)


def off_km(peak, lon, lat):
    return float(distance_km(peak["lon"], peak["lat"], lon, lat))


def test_the_kernel_equals_numpy():
    assert float(time_backproject(37, 7, 50)["NumPy"].split()[-1]) < 1e-5


@pytest.mark.parametrize("velocity", [3.3, 3.6])
def test_a_patch_is_found_from_one_side_despite_bad_stations(tmp_path, velocity):
    write_strong_motion(tmp_path, ((143.12, 38.23, 50, 1),), velocity)
    stream = obspy.read(tmp_path / "records.mseed")
    stream[0].data[:] = 0.25
    stream[1].data = stream[1].data.clip(*np.percentile(stream[1].data, [1, 99])).astype(np.float32)
    stream[2].stats.starttime += 60
    stream[3].stats.starttime += 9 * 3600
    stream[:-1].write(tmp_path / "records.mseed", "MSEED")
    result = run(tmp_path, f'{KEYS}motion = "acceleration"\n{GRID}')["result"]
    print(result, off_km(result["peak"], 143.12, 38.23))
    assert off_km(result["peak"], 143.12, 38.23) < 15
    assert result["apparent_velocity_km_s"] == velocity
    assert pd.read_csv(tmp_path / "out/rejected.csv").set_index("record").reason.to_dict() == {
        "S00": "the record is dead",
        "S01": "the record is clipped",
        "S02": "the record is wrongly timed",
        "S03": "the catalogue's time does not fit the record",
        "S59": "the station has no record",
    }


def test_the_packet_keeps_only_the_larger_of_two_patches(tmp_path):
    assert nansei("example", "great-earthquake", "--out", tmp_path).status == 0
    record = succeed("backproject", tmp_path / "backproject.toml", tmp_path / "out", "--figures")
    assert not record["warnings"]
    stack = xr.load_dataset(tmp_path / "out/stack.nc")
    larger, smaller = (stack.sel(lon=lon, lat=lat, method="nearest") for lon, lat, *_ in PATCHES)
    print(
        record["result"], float(smaller["stack"] / larger["stack"]), float(smaller.packet_stack / larger.packet_stack)
    )
    assert off_km(record["result"]["packet"]["peak"], *PATCHES[0][:2]) < 15
    assert smaller["stack"] > 0.3 * larger["stack"]
    assert smaller.packet_stack < 0.1 * larger.packet_stack
    assert [float(patch.slices.idxmax("time")) for patch in (larger, smaller)] == [40, 180]


def test_edges_warn_and_bad_grids_are_refused(tmp_path):
    write_strong_motion(tmp_path, PATCHES[:1], 3.4)
    keys = f'{KEYS}motion = "acceleration"\nvelocities_km_s = [3.0, 3.1]\n'
    warnings = " ".join(run(tmp_path, keys + GRID.replace("141, 145", "144, 145"))["warnings"])
    assert "grid's edge" in warnings
    assert "end of its range" in warnings
    (tmp_path / "back.toml").write_text(keys + GRID.replace("0.05", "0.0001"))
    assert "at most 1,000,000" in refusal("backproject", tmp_path / "back.toml", "--out", tmp_path / "out")


def test_waves_from_the_simulator(tmp_path):
    x, y = np.meshgrid([-110, -70, -30], np.linspace(-130, 130, 11))
    changes = {
        "x_km = [-3, 3]": "origin = {lon = 142, lat = 38}\nx_km = [-115, 70]",
        "y_km = [-3, 3]": "y_km = [-135, 135]",
        "bottom_km = 6\nspacing_km = 0.5": "bottom_km = 50\nspacing_km = 3",
        "duration_s = 5": "duration_s = 130",
        "x_km = 0.2\ny_km = -0.3\ndepth_km = 3.4": "x_km = 50\ny_km = 15\ndepth_km = 8",
        "strike = 30\ndip = 50\nrake = 70": "strike = 180\ndip = 45\nrake = 90",
        "duration_s = 3.5": "duration_s = 10",
    }
    stations = pd.DataFrame({"station": range(33), "x_km": x.ravel(), "y_km": y.ravel()})
    layers = "top_km,vp_km_s,vs_km_s,density_g_cm3\n0,6.4,3.7,2.8\n"
    succeed(
        "simulate",
        write_run(tmp_path, *changes.items(), layers=layers, stations=stations.to_csv(index=False)),
        tmp_path / "waves",
    )
    waves = xr.load_dataset(tmp_path / "waves/traces.nc").velocity.sel(component="Z")
    rate_hz = 1 / float(waves.time[1] - waves.time[0])
    start = ORIGIN + pd.Timedelta(seconds=float(waves.time[0]))
    write_miniseed(
        tmp_path / "records.mseed", [(str(n), start, rate_hz, trace) for n, trace in enumerate(waves.to_numpy())]
    )
    lon, lat = Frame(142, 38).to_geographic(x.ravel(), y.ravel())
    stations[["station"]].assign(lon=lon, lat=lat).to_csv(tmp_path / "stations.csv", index=False)
    grid = "[grid]\nlon = [141.8, 143.6]\nlat = [37.3, 39]\nspacing_deg = 0.03\n"
    result = run(tmp_path, f'{KEYS}motion = "velocity"\nband_s = [10, 50]\n{grid}')["result"]
    print(result, off_km(result["peak"], *Frame(142, 38).to_geographic(50, 15)))
    assert off_km(result["peak"], *Frame(142, 38).to_geographic(50, 15)) < 15
    assert 0.9194 * 3.7 <= result["apparent_velocity_km_s"] < 3.7  # so near, Rayleigh and S waves still overlap


@pytest.mark.realdata
def test_kaikoura(shared, tmp_path):
    data = shared / "data/kaikoura-2016-strong-motion"
    records = loadmat(data / "sm_nz2016.mat")
    model = loadmat(data / "result_joint.mat")
    pd.DataFrame({"station": range(37), "lon": records["loca"][:, 1], "lat": records["loca"][:, 0]}).to_csv(
        tmp_path / "stations.csv", index=False
    )
    write_miniseed(tmp_path / "records.mseed", [(str(n), ORIGIN, 1, records["ob"][:, 2, n]) for n in range(37)])
    pd.DataFrame(
        {"lon": model["locasub"][:, 1], "lat": model["locasub"][:, 0], "slip_m": model["slip"].ravel("F")}
    ).to_csv(tmp_path / "slip.csv", index=False)
    keys = 'motion = "velocity"\nslip = "slip.csv"\nepicentre = {lon = 173.065, lat = -42.725}\n'
    result = run(
        tmp_path, f"{KEYS}{keys}[grid]\nlon = [171.5, 176]\nlat = [-44, -40.5]\nspacing_deg = 0.05\n", "--figures"
    )["result"]
    print(result, off_km(result["peak"], 174.14, -41.98), off_km(result["packet"]["peak"], 174.14, -41.98))
    assert off_km(result["peak"], 174.14, -41.98) < 40
