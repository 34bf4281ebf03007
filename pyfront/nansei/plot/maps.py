"""What is laid over a map: the coast, slip and faults."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nansei.earth.coast import coastlines
from nansei.earth.frame import Frame, wrap_lon
from nansei.plot.style import label_map
from nansei.types import Floats

_SLIP_COLOUR = "magenta"


def frame_map(axes: Axes, lon: Floats, lat: Floats, title: str, margin: float = 0.0) -> None:
    """Bound the map by these points, with a share to spare, and draw the coast."""
    spare = margin * max(np.ptp(lon), np.ptp(lat), 0.01)
    x, y = ((float(np.min(v)) - spare, float(np.max(v)) + spare) for v in (lon, lat))
    axes.plot(*coastlines(x, y).T, color="black", linewidth=0.6, zorder=3)
    axes.set(xlim=x, ylim=y)
    axes.ticklabel_format(useOffset=False)
    label_map(axes, np.asarray(lat), title)


def draw_slip(axes: Axes, x: Any, y: Any, slip_m: Any) -> None:
    """Contours; or dots, where the points lie on a line, as a vertical fault's do on a map."""
    spread = (
        np.linalg.svd(np.column_stack([x - np.mean(x), y - np.mean(y)]), compute_uv=False) if len(x) > 3 else [1, 0]
    )
    if spread[1] > 0.01 * spread[0] and np.ptp(slip_m) > 0:
        contours = axes.tricontour(x, y, slip_m, 4, colors=_SLIP_COLOUR, linewidths=1, zorder=4)
        axes.clabel(contours, fmt="%g m", fontsize=7)
    elif len(x):
        axes.scatter(x, y, 60 * slip_m / max(slip_m.max(), 1e-9), "none", edgecolors=_SLIP_COLOUR, zorder=4)


def draw_faults(axes: Axes, faults: pd.DataFrame) -> None:
    for fault in faults.itertuples():
        lon, lat = Frame(fault.lon, fault.lat, 90 - fault.strike).to_geographic([0, fault.length_km], 0)
        axes.plot(wrap_lon(lon, sum(axes.get_xlim()) / 2), lat, color="red", linewidth=1.5, zorder=4)
