import numpy as np
import pandas as pd
import pytest
import xarray as xr

from support.bulletins import KEYS, errors_km, least_times, write_bulletin
from support.commands import launch, nansei, succeed

GRID = (
    "origin = {lon = 180, lat = -20}\nx_km = [-60, 60]\ny_km = [-60, 60]\nspacing_km = 15\n"
    "depths_km = [0, 12, 24, 36, 48, 62]\n"
)
# Kamiya's 50 sweeps at 0.1 stop well short of the solution.
CONVERGED = 'solver = "artb"\nsweeps = 600\nrelaxation = 1\nsmoothing = 50\niterations = 3\npriors = {time_s = 0.5}\n'


def slab(x, y, depth):
    return 0.05 * np.exp(-(((depth - 28 - 0.6 * x) / 14) ** 2))


def invert(folder, keys, grid, *options, out="out"):
    (folder / "run.toml").write_text(f"{KEYS}{keys}[{grid}]\n{GRID}")
    record = succeed("vtomo", folder / "run.toml", folder / out, *options)
    assert not [warning for warning in record["warnings"] if "figure" in warning]
    return xr.load_dataset(folder / out / "velocity.nc")


def test_the_planted_times_are_exact_in_a_tilted_gradient():
    start, end = np.random.default_rng(1).uniform(-50, 50, (2, 100, 3))
    gradient = np.array([0.01, -0.005, 0.02])
    size = np.linalg.norm(gradient)
    speeds = (6 + start @ gradient) * (6 + end @ gradient)
    exact_s = np.arccosh(1 + size**2 * ((end - start) ** 2).sum(1) / (2 * speeds)) / size
    assert least_times(start, end, lambda points: 1 / (6 + points @ gradient)) == pytest.approx(exact_s, abs=2e-3)


@pytest.mark.parametrize(
    ("grid", "keys"),
    [("nodes", "iterations = 2\n"), ("blocks", 'solver = "lsqr"\n'), ("nodes", CONVERGED)],
)
def test_a_slab_and_the_hypocentres_come_back(tmp_path, grid, keys):
    truth = write_bulletin(tmp_path, 120, 60, slab, blunders=0.01)
    found = invert(tmp_path, keys, grid)
    planted = 100 * slab(found.x, found.y, found.depth)
    error_km = np.median(errors_km(tmp_path / "out/events.csv", truth))
    for name, mask in (("vp_percent", "resolved"), ("vs_percent", "resolved_s")):
        seen = found[name].where(found[mask] > 0)
        print(
            f"{name}: correlation {xr.corr(seen, planted + 0 * seen):.2f}, "
            f"core {seen.where(planted > 4).mean():.1f} %, {error_km:.2f} km"
        )
        assert xr.corr(seen, planted + 0 * seen) > 0.8
        assert seen.where(planted > 4).mean() > 3
    assert error_km < 0.5


def test_both_solvers_reach_the_same_blocks(tmp_path):
    write_bulletin(tmp_path, 20, 60, slab)
    keys = "iterations = 1\ndamping = 25\nsmoothing = 50\nsweeps = 3000\nrelaxation = 1\nlsqr_steps = 3000\n"
    keys += "priors = {epicentre_km = 1, depth_km = 1, time_s = 0.1, station_s = 0}\n"
    one, other = (invert(tmp_path, f'solver = "{name}"\n{keys}', "blocks", out=name) for name in ("artb", "lsqr"))
    assert abs(one.vp_percent - other.vp_percent).max() < 0.02 * abs(other.vp_percent).max()


@pytest.mark.parametrize("solver", ["lsqr", "artb"])
def test_resumed_and_parallel_runs_agree(tmp_path, solver):
    write_bulletin(tmp_path, 20, 60, slab)
    keys = f'solver = "{solver}"\ndamping = 25\nsmoothing = 50\nlsqr_steps = 3000\n'
    invert(tmp_path, keys + "iterations = 1\n", "nodes")
    resumed = invert(tmp_path, keys + "iterations = 2\n", "nodes")
    outcome = launch(
        "-m", "nansei", "vtomo", tmp_path / "run.toml", "--out", tmp_path / "two", "--no-figures", ranks=2, threads=1
    )
    assert outcome.status == 0, outcome.err
    assert abs(resumed.vp_percent - xr.load_dataset(tmp_path / "two/velocity.nc").vp_percent).max() < 0.02
    assert (
        "Resuming after iteration 2"
        in nansei("vtomo", tmp_path / "run.toml", "--out", tmp_path / "out", "--no-figures").err
    )


def test_the_result_feeds_locate_and_is_drawn_and_compared(tmp_path):
    write_bulletin(tmp_path, 25, 60, slab)
    invert(tmp_path, "iterations = 1\n", "nodes", "--figures")
    keys = KEYS.replace('profile = "profile.csv"', 'file = "out/model.nc"')
    (tmp_path / "l.toml").write_text(
        keys + 'station_corrections = "out/station_corrections.csv"\nresolution = "out/velocity.nc"\n'
    )
    succeed("locate", tmp_path / "l.toml", tmp_path / "again")
    first, again = (pd.read_csv(tmp_path / name / "events.csv") for name in ("out", "again"))
    assert abs(first.depth_km - again.depth_km).median() < 0.03
    assert again.resolved.any()
    grid = tmp_path / "out/velocity.nc"
    assert "correlation 1.00" in nansei("plot", "compare", grid, grid, "--out", tmp_path / "c.png").out


@pytest.mark.full
@pytest.mark.parametrize("name", ["coarse", "fine"])
def test_the_example_of_kamiyas_size(tmp_path, name):
    assert nansei("example", "slab", "--out", tmp_path).status == 0
    result = succeed("vtomo", tmp_path / f"{name}.toml", tmp_path / name)["result"]
    print(result)
    assert (result["events"], result["picks"]) == (581, 31128)
    assert result["rms_s"] < 0.7 * result["first_rms_s"]
