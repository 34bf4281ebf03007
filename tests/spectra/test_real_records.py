import numpy as np
import pandas as pd
import pytest

from support.commands import refusal, succeed
from support.real_records import SICHUAN, grsn_keys

pytestmark = pytest.mark.realdata


def test_stress_drops_of_kawase_and_matsuo(shared, tmp_path):
    table = shared / "cases/stress-drop/kawase-matsuo-table1.csv"
    speeds = "source_vs_km_s = {crustal = 3.6, interplate = 4.0, intraslab = 4.0}"
    (tmp_path / "run.toml").write_text(f'events = "{table}"\n{speeds}\n')
    succeed("corner", tmp_path / "run.toml", tmp_path / "out", "--figures")
    found = pd.read_csv(tmp_path / "out/corner.csv")
    published = pd.read_csv(table).published_stress_drop_bar
    bar = 10 * found.stress_drop_mpa
    assert len(found) == 228
    assert (abs(bar - published) <= 0.5 + 0.01 * published).all()
    crustal = np.exp(np.log(bar[found.type == "crustal"]).mean())
    print(f"crustal mean {crustal:.2f} bar")
    assert crustal == pytest.approx(10, abs=0.5)


def test_the_raw_sichuan_catalogue_is_diagnosed(sichuan):
    (sichuan / "few.csv").write_text("".join((sichuan / "raw.csv").read_text().splitlines(True)[:12]))
    (sichuan / "raw.toml").write_text('stations = "raw_stations.csv"\n' + SICHUAN.replace("events.csv", "few.csv"))
    message = refusal("corner", sichuan / "raw.toml", "--out", sichuan / "raw")
    assert 'time_zone = "+08:00"' in message
    assert "+200.00° in longitude" in message


@pytest.mark.full
def test_two_halves_of_the_sichuan_stations_agree(sichuan):
    corners = {}
    for name in ("odd", "even", "all"):
        succeed("corner", sichuan / f"{name}.toml", sichuan / name)
        corners[name] = pd.read_csv(sichuan / name / "corner.csv").set_index("event")
    apart = np.log(corners["odd"].fc_hz / corners["even"].fc_hz).abs().dropna()
    print(f"{len(corners['all'])} events, {len(apart)} in both halves, median {np.expm1(apart.median()):.3f} apart")
    assert len(apart) >= 80
    assert np.expm1(apart.median()) <= 0.15
    direct = 'corner = "all/corner.csv"\nalpha = 0\ndirect = {band_hz = [3, 35], window_s = 1.0, lead_s = 0.1}\n'
    (sichuan / "tstar.toml").write_text(f'stations = "all.csv"\ntime_zone = "+08:00"\n{SICHUAN}{direct}')
    succeed("tstar", sichuan / "tstar.toml", sichuan / "tstar")
    tstar = pd.read_csv(sichuan / "tstar/tstar.csv").groupby("phase").tstar_s
    print(tstar.size(), tstar.median())
    assert (tstar.size() > 600).all()
    assert tstar.median().between(0.005, 0.06).all()


def test_grsn_runs_with_its_responses(shared, tmp_path):
    keys = grsn_keys(shared / "data/grsn-2001-2004-coda", tmp_path)
    (tmp_path / "corner.toml").write_text(keys + "min_pairs = 1\npair_distance_km = 500\ncoda = {band_hz = [0.2, 6]}\n")
    (tmp_path / "tstar.toml").write_text(
        keys + "solve_corners = true\nalpha = 0\ndirect = {band_hz = [0.5, 7], window_s = 8}\n"
    )
    succeed("corner", tmp_path / "corner.toml", tmp_path / "corner")
    succeed("tstar", tmp_path / "tstar.toml", tmp_path / "tstar")
    corners = pd.read_csv(tmp_path / "corner/corner.csv")
    tstar = pd.read_csv(tmp_path / "tstar/tstar.csv")
    assert len(corners) >= 3
    assert corners.flag.isna().all()  # no corners are published, and these pairs are too far apart to trust theirs
    # S takes about a minute, and Sens-Schoenfelder & Wegler (2006) give 1/Q of 0.001 to 0.002.
    assert 0.05 < tstar.tstar_s[tstar.phase == "S"].median() < 0.2
    assert len(tstar) >= 40
