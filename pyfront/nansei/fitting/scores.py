"""How well a synthetic fits a record."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nansei.fitting.bands import Band
from nansei.types import Floats

#: Samples in the shortest period for the time-frequency measures, which are slow.
_COARSE_SAMPLES = 6


def variance_reduction(residual_squares: Floats | float, record_squares: Floats | float) -> Floats:
    """Per cent."""
    return 100 * (1 - np.divide(residual_squares, record_squares))


def score_station(records: Floats, synthetics: Floats, band: Band) -> list[dict[str, float]]:
    """For each component. They share one delay, the record's after the synthetic, within the band's spare samples."""
    from obspy.signal.tf_misfit import eg, pg

    record = records[:, band.window]
    shifted = sliding_window_view(synthetics, record.shape[1], 1)[:, ::-1]
    shifted_squares = ((shifted - record[:, None]) ** 2).sum(-1)
    best = int(shifted_squares.sum(0).argmin())
    every = max(1, int(band.periods_s[0] / band.step_s / _COARSE_SAMPLES))
    rows = []
    for seen, made, squares in zip(records, synthetics, shifted_squares, strict=True):
        seen, made = seen[band.window], made[band.window]
        pair = made[::every] / np.abs(seen).max(), seen[::every] / np.abs(seen).max()
        settings = {"dt": every * band.step_s, "fmin": 1 / band.periods_s[1], "fmax": 1 / band.periods_s[0], "nf": 30}
        rows.append(
            {
                "record_peak": np.abs(seen).max(),
                "synthetic_peak": np.abs(made).max(),
                "peak_ratio": np.abs(made).max() / np.abs(seen).max(),
                "delay_s": (best - band.spare) * band.step_s,
                "envelope_fit": float(eg(*pair, **settings)),
                "phase_fit": float(pg(*pair, **settings)) if made.any() else 0.0,
                "record_squares": (seen**2).sum(),
                "residual_squares": squares[band.spare],
                "shifted_squares": squares[best],
            }
        )
    return rows
