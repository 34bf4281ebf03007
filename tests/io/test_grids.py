import numpy as np
import pytest
import xarray as xr

from nansei.earth.surface import Surface
from nansei.errors import InputError
from nansei.io.grids import read_grid

LON = np.arange(170, 190.1, 0.5)
LAT = np.arange(-30, -19.9, 0.25)
PROBES = np.array([176.3, 179.9, 180.2, 183.7]), np.array([-26.9, -25.1, -23.3, -24.0])


def plane(lon, lat):
    return 3 * (lon % 360 - 180) - 2 * lat


def grid(lon=LON, lat=LAT, names=("lon", "lat")):
    return xr.DataArray(plane(lon, lat[:, None]), {names[1]: lat, names[0]: lon}, names[::-1], name="z")


def xyz(separator=" ", header="", order=(0, 1, 2), lon=LON):
    rows = np.column_stack([axis.ravel() for axis in (*np.meshgrid(lon, LAT[::-1]), plane(lon, LAT[::-1, None]))])
    return header + "".join(separator.join(f"{value:.3f}" for value in row[list(order)]) + "\n" for row in rows)


def old_layout():
    ranges = {
        "x_range": ("side", LON[[0, -1]]),
        "y_range": ("side", LAT[[0, -1]]),
        "dimension": ("side", [len(LON), len(LAT)]),
    }
    return xr.Dataset(ranges | {"z": ("xysize", grid().values[::-1].ravel())})


FORMS = {
    "lon lat": grid(),
    "x y": grid(names=("x", "y")),
    "transposed": grid().T,
    "descending": grid(LON[::-1], LAT[::-1]),
    "west": grid(LON - 360),
    "global about greenwich": grid(np.arange(-180, 180.1, 0.5)),
    "global pixels": grid(np.arange(-179.75, 180, 0.5)).assign_attrs(node_offset=1),
    "gmt 3": old_layout(),
    "xyz": xyz(),
    "xyz cut at 180": xyz(",", lon=(LON + 180) % 360 - 180),
    "xyz with a header": xyz("\t", "A title\nLatitude\tLongitude\tDepth\n", (1, 0, 2)),
    "xyz with decimal commas": xyz(";").replace(".", ","),
}


def window(tmp_path, content):
    path = tmp_path / "grid"
    path.write_text(content) if isinstance(content, str) else content.to_netcdf(path)
    found = read_grid(path, (175, 185), (-28, -22))
    return Surface(found.lon, found.lat, found.values)


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_plane(tmp_path, form):
    np.testing.assert_allclose(window(tmp_path, FORMS[form]).at(*PROBES), plane(*PROBES), atol=1e-4)


def test_dropped_rows_are_gaps(tmp_path):
    kept = "".join(line + "\n" for line in xyz().splitlines() if not 179 < float(line.split()[0]) < 181)
    assert list(np.isnan(window(tmp_path, kept).at(*PROBES))) == [False, True, True, False]


def test_a_pixel_grid_reaches_its_cells_edges(tmp_path):
    pixels = grid(np.arange(175.5, 185), np.arange(-27.5, -22)).assign_attrs(node_offset=1)
    assert window(tmp_path, pixels).covers([175, 185], [-28, -22]).all()


def test_faults(tmp_path):
    scattered = "".join(
        f"{lon} {lat} 1\n" for lon, lat in np.random.default_rng(1).uniform((175, -28), (185, -22), (50, 2))
    )
    for content, message in (
        (scattered, "scattered"),
        ("?" + xyz(), "line 1: lon = "),
        (xyz() + "180 -25 999\n", "has another value"),
        (grid(LON * 1000, LAT * 1000), "not degrees"),
        (xr.Dataset({"a": grid(), "b": grid()}), "Choose one with the key"),
    ):
        with pytest.raises(InputError, match=message):
            window(tmp_path, content)
    grid().to_netcdf(tmp_path / "cut.nc", format="NETCDF3_CLASSIC")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "cut.nc").read_bytes()[:5000])
    with pytest.raises(InputError, match="cut short"):
        read_grid(tmp_path / "cut.nc", (175, 185), (-28, -22))


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("file", "lon", "lat", "values"),
    [
        ("crust1/crust1.bnds.gz", [127.5, 137.5], [26.5, 36.5], [-26.00, -31.55]),
        ("slab2/ryu_slab2_dep_02.26.18.xyz.gz", [127.7, 124.15, 129.5], [26.2, 24.35, 28.4], [-23.86, -28.39, -30.49]),
    ],
)
def test_spot_values_of_public_grids(shared, file, lon, lat, values):
    found = read_grid(shared / "data" / file, (120, 140), (20, 40))
    np.testing.assert_allclose(Surface(found.lon, found.lat, found.values).at(lon, lat), values, atol=0.006)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("file", "count", "low", "high"),
    [("relief/etopo5_japan.nc", 457 * 385, -9067, 3048), ("slab2/kur_slab2_-180_180.csv.gz", 119_754, 7408, 664_743)],
)
def test_whole_public_grids(shared, file, count, low, high):
    values = read_grid(shared / "data" / file, (110, 170), (10, 60)).values
    assert (np.isfinite(values).sum(), np.nanmin(values), np.nanmax(values)) == pytest.approx((count, low, high), abs=1)
