"""Least squares for log amplitude = source + site + path terms, a frequency at a time.

A record has one source and one site, so the normal equations of either set are diagonal. The larger set is
eliminated, which leaves a small dense system. Frequencies that have the same records share it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components

from nansei.errors import InputError
from nansei.types import Bools, Floats, Ints, Progress, no_progress

#: Of the events or the stations, whichever are fewer.
MAX_DENSE_UNKNOWNS = 5000
_NULL = 1e-11
_TERMS_AT_A_TIME = 2000


@dataclass(frozen=True)
class Terms:
    """Each is ([value, standard error], term, frequency), and NaN where the records do not determine it."""

    source: Floats
    site: Floats
    path: Floats
    #: (record, frequency)
    residual: Floats


def connected_to(reference: int, event: Ints, station: Ints) -> Bools:
    """The records that a chain of records joins to a station."""
    events = event.max() + 1
    size = event.max() + station.max() + 2
    group = connected_components(
        sparse.coo_array((np.ones(len(event)), (event, events + station)), (size, size)), False
    )[1]
    return group[event] == group[events + reference]


def separate(
    event: Ints, station: Ints, path: Floats, observed: Floats, references: Ints, progress: Progress = no_progress
) -> Terms:
    """`observed` is (record, frequency), with NaN where missing. The references' mean site term is 0."""
    counts = (event.max() + 1, station.max() + 1, path.shape[1])
    frequencies = observed.shape[1]
    if min(counts[:2]) > MAX_DENSE_UNKNOWNS:
        raise InputError(f"Both the events and the stations are over {MAX_DENSE_UNKNOWNS:,}. Split the region.")
    found = np.full((2, sum(counts), frequencies), np.nan)
    residual = np.full(observed.shape, np.nan)
    alike: dict[bytes, list[int]] = {}
    for column, known in enumerate(np.isfinite(observed).T):
        alike.setdefault(known.tobytes(), []).append(column)
    for done, columns in enumerate(map(np.array, alike.values()), 1):
        if (used := np.isfinite(observed[:, columns[0]])).any():
            found[..., columns], residual[np.ix_(used, columns)] = _solve(
                event[used], station[used], path[used], observed[np.ix_(used, columns)], counts, references
            )
        progress("Separating frequencies", done, len(alike))
    source, site, along = np.split(found, np.cumsum(counts)[:2], 1)
    return Terms(source, site, along, residual)


def _solve(
    event: Ints, station: Ints, path: Floats, observed: Floats, counts: tuple[int, int, int], references: Ints
) -> tuple[Floats, Floats]:
    events, stations, _ = counts
    members = [
        sparse.csc_array((np.ones(len(event)), (np.arange(len(event)), n)), (len(event), size))
        for n, size in ((event, events), (station, stations))
    ]
    design = sparse.hstack([*members, sparse.csc_array(path)], "csc")
    is_gone = np.zeros(sum(counts), bool)
    is_gone[slice(events) if events > stations else slice(events, events + stations)] = True
    gone, kept = design[:, is_gone], design[:, ~is_gone]
    normal = (kept.T @ kept).toarray()
    records = np.diff(gone.indptr)
    scale = 1 / np.sqrt(np.where(normal.diagonal() > 0, normal.diagonal(), 1))
    share = np.where(records > 0, 1 / np.maximum(records, 1), 0)
    coupling = (gone.T @ kept).tocsr()
    follows = sparse.diags_array(share) @ coupling
    values, vectors = eigh((normal - (coupling.T @ follows).toarray()) * scale * scale[:, None], driver="evd")
    is_null = values < _NULL * max(values[-1], 1)
    basis = scale[:, None] * vectors / np.sqrt(np.where(is_null, 1, values))
    means = share[:, None] * (gone.T @ observed)
    x = basis[:, ~is_null] @ (basis[:, ~is_null].T @ (kept.T @ observed - coupling.T @ means))
    terms = np.empty((len(is_gone), observed.shape[1]))
    terms[is_gone], terms[~is_gone] = means - follows @ x, x
    residual = observed - design @ terms
    freedom = len(event) - (records > 0).sum() - (~is_null).sum()
    sigma = np.sqrt((residual**2).sum(0) / freedom) if freedom > 0 else np.full(observed.shape[1], np.nan)

    # A term is `depends` on the kept unknowns, plus the mean of its own records. The references' level moves
    # from the sites to the sources. A term that then changes along a null vector is undetermined.
    order = np.argsort(np.concatenate([np.flatnonzero(is_gone), np.flatnonzero(~is_gone)]))
    depends = sparse.vstack([-follows, sparse.eye_array(len(scale))], "csr")[order]
    own = np.append(share, np.zeros(len(scale)))[order]
    weight = np.zeros(len(order))
    weight[events + references] = 1 / len(references)
    sign = np.repeat([1, -1, 0], counts)
    level = weight @ depends @ basis
    variance = own * (1 + 2 * sign * weight) + sign**2 * (weight**2 @ own)
    is_free = np.diff(design.indptr) == 0
    is_free |= (sign != 0) & is_free[events + references].any()
    for first in range(0, len(order), _TERMS_AT_A_TIME):
        some = slice(first, first + _TERMS_AT_A_TIME)
        squares = (depends[some] @ basis + sign[some, None] * level) ** 2
        variance[some] += squares @ ~is_null
        is_free[some] |= squares @ is_null > 1e-9 * (depends[some] ** 2 @ scale**2)
    found = np.stack([terms + np.outer(sign, weight @ terms), np.outer(np.sqrt(variance.clip(min=0)), sigma)])
    return np.where(is_free[:, None], np.nan, found), residual
