import tracemalloc
import zipfile

import numpy as np
import pytest

from nansei.errors import InputError
from nansei.io.jshis import read_jshis_depths

TEXT = "# 深部地盤\n# VER. = 1.0\n# CODE,S0,D0,D1,D2\n53394611,1,0,120,2500\n53394612,1,0,130,2600\n39272554,1,0,5,9\n"
TOKYO = (139.5, 140), (35.5, 36)


@pytest.mark.parametrize("form", ["cp932", "utf-16", "utf-8-sig", "zip"])
def test_tokyo_station_is_in_mesh_53394611(tmp_path, form):
    path = tmp_path / "deep"
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("LYRD.csv", TEXT)
    else:
        path.write_bytes(TEXT.replace("\n", "\r\n").encode(form))
    grids = read_jshis_depths(path, ["D2", "d1"], *TOKYO)
    row = np.abs(grids["D2"].lat - 35.6812).argmin()
    column = np.abs(grids["D2"].lon - 139.7671).argmin()
    assert (grids["D2"].values[row, column], grids["d1"].values[row, column + 1]) == (2500, 130)
    assert np.isfinite(grids["D2"].values).sum() == 2


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (TEXT + "53394613,1,0\n", "D2", "line 7: '53394613,1,0'"),
        (TEXT + "53399913,1,0,1,2\n", "D2", "line 7"),
        (TEXT, "D9", "no column 'D9'"),
        (TEXT.replace("5339", "6441"), "D2", "has no mesh within"),
        ("STN,SVP\n", "D2", "LYRD"),
    ],
)
def test_faults(tmp_path, text, column, message):
    (tmp_path / "deep.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_jshis_depths(tmp_path / "deep.csv", [column], *TOKYO)


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for lines in (220_000, 660_000):
        (tmp_path / "deep.csv").write_text(TEXT + "64414277,1,0,1,2\n" * lines, encoding="utf-8")
        tracemalloc.start()
        read_jshis_depths(tmp_path / "deep.csv", ["D2"], *TOKYO)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
