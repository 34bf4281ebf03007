"""Files in NIED's ASCII layout."""

import numpy as np
import pandas as pd

GAL_A_COUNT = 2000 / 8388608
#: K-NET names its components, and KiK-net numbers them from the borehole up.
DIRECTIONS = {"NS": "N-S", "EW": "E-W", "UD": "U-D", "NS1": 1, "EW1": 2, "NS2": 4, "EW2": 5}


def write_knet(folder, station, component, lon, lat, start, m_s2):
    """At 100 Hz, from a whole second in UTC."""
    triggered = f"{pd.Timestamp(start) + pd.Timedelta(hours=9, seconds=15):%Y/%m/%d %H:%M:%S}"
    header = {
        "Origin Time": triggered,
        "Lat.": 35,
        "Long.": 135,
        "Depth. (km)": 10,
        "Mag.": 5,
        "Station Code": station,
        "Station Lat.": f"{lat:.4f}",
        "Station Long.": f"{lon:.4f}",
        "Station Height(m)": 0,
        "Record Time": triggered,
        "Sampling Freq(Hz)": "100Hz",
        "Duration Time(s)": len(m_s2) // 100,
        "Dir.": DIRECTIONS[component],
        "Scale Factor": "2000(gal)/8388608",
        "Max. Acc. (gal)": f"{100 * abs(m_s2).max():.3f}",
        "Last Correction": triggered,
        "Memo.": "",
    }
    counts = np.rint(100 * m_s2 / GAL_A_COUNT - 18000).astype(int).reshape(-1, 8)
    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        folder / f"{station}.{component}",
        counts,
        "%8d",
        header="\n".join(f"{name:<18}{value}" for name, value in header.items()),
        comments="",
    )
