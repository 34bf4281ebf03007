import numpy as np
import obspy
import pandas as pd
import pytest
import xarray as xr
from obspy.signal.invsim import corn_freq_2_paz

from support.commands import refusal, succeed
from support.run_files import WITH_ORIGIN, write_run

STATIONS = "station,x_km,y_km\n" + "".join(f"S{n},{-2.5 + n},{(-1) ** n * 2}\n" for n in range(6))


def test_corrections_scores_ranking_and_faults(tmp_path):
    """The records are a longer pulse, 0.4 s late, with the potency of the moment in rock of 20 GPa."""
    longer = ("duration_s = 5", "duration_s = 16\norigin_time = 2020-01-01T00:00:00")
    short = ('"cosine"\nduration_s = 3.5', '"gaussian"\nsigma_s = 0.6')
    for name, changes in (("right", []), ("wrong", [("depth_km = 3.4", "depth_km = 5")])):
        succeed(
            "simulate", write_run(tmp_path, WITH_ORIGIN, longer, short, *changes, stations=STATIONS), tmp_path / name
        )
    traces = xr.load_dataset(tmp_path / "right/traces.nc")
    stream = obspy.Stream()
    step_s = float(traces.time[1])
    bell = 1 - np.cos(2 * np.pi * np.arange(0, 2, step_s) / 2)
    for name in traces.station.to_numpy()[:5]:
        east, north, up = (
            np.convolve(np.pad(trace, (200, 0)), bell / bell.sum()) * 2.7 * 3.46**2 / 20
            for trace in traces.velocity.sel(station=name)
        )
        channels = (
            {"1": 0.8 * north + 0.6 * east, "2": 0.8 * east - 0.6 * north, "Z": up}
            if name == "S1"
            else {"E": east, "N": north, "Z": up}
        )
        header = {"station": name, "delta": step_s, "starttime": obspy.UTCDateTime(2020, 1, 1) + 0.4 - 200 * step_s}
        stream.extend([obspy.Trace(data, header | {"channel": f"HH{letter}"}) for letter, data in channels.items()])
    seismometer = corn_freq_2_paz(1.0, 0.5)
    stream.select(station="S2").simulate(paz_simulate=seismometer, taper=False, zero_mean=False, pitsasim=False)
    stream.remove(stream.select(station="S3", component="N")[0])
    stream.select(station="S4").trim(endtime=obspy.UTCDateTime(2020, 1, 1) + 7)
    stream.append(stream[0].copy())
    stream[-1].stats.station = "OTHER"
    stream.write(tmp_path / "records.mseed", "MSEED")
    keys = (
        'waveforms = "records.mseed"\nmotion = "velocity"\nwiden_s = 2\ncatalogue_rigidity_gpa = 20\n'
        'short_period = ["S2"]\n'
    )
    keys += (
        "bands_s = [[1, 8], [4, 8]]\nsensor_azimuth_deg = {S1 = 36.87}\n[traces]\n"
        'wrong = "wrong/traces.nc"\nright = "right/traces.nc"\n'
    )
    (tmp_path / "compare.toml").write_text(keys)
    record = succeed("compare", tmp_path / "compare.toml", tmp_path / "out", "--figures")
    assert len([name for name in record["outputs"] if name.endswith(".png")]) == 3
    assert ["band from 1 s is not resolved" in warning for warning in record["warnings"]] == [True, True, False]
    scores = pd.read_csv(tmp_path / "out/scores.csv").query("model == 'right'")
    print(scores.describe().T)
    assert len(scores) == 2 * 10
    assert list(scores.peak_ratio) == pytest.approx([1] * 20, abs=0.02)
    assert list(scores.delay_s) == pytest.approx([0.4] * 20)
    assert scores.shifted_variance_reduction_percent.min() > 99 > scores.variance_reduction_percent.max()
    wrong = pd.read_csv(tmp_path / "out/scores.csv").query("model == 'wrong'")
    assert scores.envelope_fit.median() > 8 > wrong.envelope_fit.median()
    ranking = pd.read_csv(tmp_path / "out/ranking.csv")
    assert list(ranking.model[ranking["rank"] == 1]) == ["right", "right"]
    assert pd.read_csv(tmp_path / "out/rejected.csv").set_index("record").reason.to_dict() == {
        "S3 EN": "a component is missing",
        "S4": "the record does not cover the window",
        "S5": "the station has no record",
        "OTHER": "the station has no synthetic",
    }
    (tmp_path / "compare.toml").write_text("span_s = [0, 60]\n" + keys)
    assert "the window ends at 60 s" in refusal("compare", tmp_path / "compare.toml", "--out", tmp_path / "out")
