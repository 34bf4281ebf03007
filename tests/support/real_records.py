"""The public records, as tables and keys."""

import tarfile

import pandas as pd

from support.commands import nansei

LAYERS = "top_km,vp_km_s,vs_km_s,density_g_cm3\n0,{}\n30,8.0,4.5,3.3\n"
SICHUAN = """events = "events.csv"
waveforms = "sac/{event}/*"
motion = "velocity"
model = {layers = "layers.csv"}
"""
SMALL_EVENTS = """time_zone = "+08:00"
clip_counts = 134217728
pair_distance_km = 3
corner_range_hz = [0.5, 100]
joint = true
coda = {band_hz = [0.5, 30], window_s = 5.12}
"""


def unpack_sichuan(data, folder):
    with tarfile.open(data / "sac.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    clock = ["year", "month", "day", "hour", "minute", "second"]
    events = pd.read_csv(data / "catalog", sep=r"\s+", names=[*clock, "magnitude", "lat", "lon", "depth_km", "event"])
    events = events[events.event.isin([int(path.name) for path in (folder / "sac").iterdir()])]
    events = events.assign(time=pd.to_datetime(events[clock])).drop(columns=clock)
    events.to_csv(folder / "raw.csv", index=False)
    events.assign(lon=events.lon + 200).to_csv(folder / "events.csv", index=False)
    stations = pd.read_csv(data / "station.txt", sep=r"\s+", names=["station", "lat", "lon", "depth"])
    stations = stations.assign(station=stations.station.str[2:], elevation_m=-1000 * stations.pop("depth"))
    stations = stations[stations.station.isin({path.stem for path in folder.glob("sac/*/*")})]
    stations.to_csv(folder / "raw_stations.csv", index=False)
    for name, rows in (("all", stations), ("odd", stations[::2]), ("even", stations[1::2])):
        rows.assign(lon=rows.lon + 200).to_csv(folder / f"{name}.csv", index=False)
        (folder / f"{name}.toml").write_text(f'stations = "{name}.csv"\n{SICHUAN}{SMALL_EVENTS}')
    (folder / "layers.csv").write_text(LAYERS.format("5.5,3.1,2.6"))
    return folder


def grsn_keys(data, folder):
    assert nansei("convert", "events", data / "example_events.xml", "--out", folder / "events.csv").status == 0
    (folder / "layers.csv").write_text(LAYERS.format("6.0,3.5,2.7"))
    return f"""events = "events.csv"
stations = "{data}/example_inventory.xml"
responses = "{data}/example_inventory.xml"
waveforms = "{data}/example_data.mseed"
model = {{layers = "layers.csv"}}
"""
