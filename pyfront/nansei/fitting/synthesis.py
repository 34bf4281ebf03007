"""Seismograms from a store of Green's functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from nansei.errors import InputError, first_few
from nansei.fitting.bands import cosine_step
from nansei.io.greens import Store
from nansei.simulation.pulses import SHAPES, Pulse, PulseTrain
from nansei.simulation.sources import Source
from nansei.types import Floats, Ints

#: The traces have this many samples to each one of the store.
_FINER = 4
#: The store's band ends in a cosine between these multiples of its highest frequency.
_ROLL_OFF = (1.0, 1.6)
_SOURCES_AT_A_TIME = 500


@dataclass(frozen=True)
class Synthesis:
    """It exchanges the store's Gaussian pulse for others, all of which lie within `span_s`."""

    store: Store
    span_s: tuple[float, float]

    @classmethod
    def for_pulses(cls, store: Store, pulses: Sequence[Pulse]) -> "Synthesis":
        ends = [(pulse.start_s, pulse.start_s + pulse.scale_s * SHAPES[pulse.shape].length) for pulse in pulses]
        return cls(store, (float(np.min(ends)), float(np.max(ends))))

    @cached_property
    def _stored_s(self) -> Floats:
        return self.store.header["time"].to_numpy()

    @cached_property
    def _size(self) -> int:
        return next_fast_len(2 * len(self._stored_s) + int(np.ptp(self.span_s) / self._step_s), real=True)

    @property
    def _step_s(self) -> float:
        return float(self._stored_s[1] - self._stored_s[0])

    @cached_property
    def _all_s(self) -> Floats:
        return self._stored_s[0] + self.span_s[0] + self._step_s / _FINER * np.arange(_FINER * self._size)

    @cached_property
    def time_s(self) -> Floats:
        """As far as the store reaches, for the earliest source."""
        return self._all_s[self._all_s <= self.store.header.duration_s + self.span_s[0] + self._step_s / _FINER]

    def spectra(self, stored: Floats) -> Floats:
        """Of the response to a sudden moment."""
        header = self.store.header
        frequency_hz = rfftfreq(self._size, self._step_s)
        passed = 1 - cosine_step(frequency_hz / header.highest_hz, *_ROLL_OFF)
        gain = passed * np.exp(2 * (np.pi * header.sigma_s * frequency_hz * (passed > 0)) ** 2)
        taper = 1 - cosine_step(self._stored_s, header.duration_s + 2 * header.sigma_s, self._stored_s[-1])
        return rfft(stored * taper, self._size) * gain

    def pulse_spectra(self, pulses: Sequence[Pulse]) -> Floats:
        """(pulse, frequency)"""
        fine = 4 * _FINER
        edges_s = self.span_s[0] + self._step_s / fine * (
            np.arange(int(np.ptp(self.span_s) / self._step_s * fine) + 3) - 0.5
        )
        return rfft(np.diff(PulseTrain(list(pulses)).growth(edges_s), axis=0).T, fine * self._size)[
            :, : self._size // 2 + 1
        ]

    def traces(self, spectra: Floats) -> Floats:
        return _FINER * irfft(spectra, _FINER * self._size)[..., : len(self.time_s)]

    def excitation(self, sources: Sequence[Source]) -> tuple[Ints, Floats]:
        """The store's points that the sources lie between, and their (point, tensor component, frequency)."""
        weights = _trilinear_weights(self.store, sources)
        points = np.unique(weights.indices)
        weights = weights[:, points]
        total = np.zeros((len(points), 6, self._size // 2 + 1), complex)
        for first in range(0, len(sources), _SOURCES_AT_A_TIME):
            some = sources[first : first + _SOURCES_AT_A_TIME]
            strengths = (
                np.array([source.tensor_nm for source in some])[..., None]
                * self.pulse_spectra([source.pulse for source in some])[:, None]
            )
            own = weights[first : first + _SOURCES_AT_A_TIME]
            touched = np.unique(own.indices)
            total[touched] += (own[:, touched].T @ strengths.reshape(len(some), -1)).reshape(len(touched), 6, -1)
        return points, total


def _trilinear_weights(store: Store, sources: Sequence[Source]) -> sparse.csr_array:
    """(source, point). Points outside the rock are left out, and the rest make up for them."""
    axes = [store.header[name].to_numpy() for name in ("depth", "y", "x")]
    places = np.array([(source.depth_km, source.y_km, source.x_km) for source in sources]).T
    index = np.array([np.interp(values, axis, np.arange(len(axis))) for values, axis in zip(places, axes, strict=True)])
    corners = (np.floor(index).astype(int) + np.array([*product((0, 1), repeat=3)])[..., None]).transpose(1, 2, 0)
    points = np.ravel_multi_index(tuple(corners), store.shape, mode="clip")
    weights = (1 - np.abs(corners - index[..., None])).prod(0) * store.header["in_rock"].to_numpy().ravel()[points]
    outside = np.any(
        [np.abs(values - values.clip(axis[0], axis[-1])) > 0.01 for values, axis in zip(places, axes, strict=True)], 0
    )
    extent = "depth {:g} to {:g}, y {:g} to {:g} and x {:g} to {:g} km".format(
        *(axis[end] for axis in axes for end in (0, -1))
    )
    problems = [
        f"{sources[n].label} is not among the store's trial sources, which span {extent}. Move it, or widen [trial]."
        for n in np.flatnonzero(outside | (weights.sum(1) < 1e-6)).tolist()
    ]
    problems += [
        f"{source.label} is a force. A store holds only moment tensors."
        for source in sources
        if source.tensor_nm is None
    ]
    if problems:
        raise InputError(first_few(problems))
    source, corner = np.nonzero(weights > 1e-9)
    values = weights[source, corner] / weights.sum(1)[source]
    return sparse.csr_array((values, (source, points[source, corner])), (len(sources), np.prod(store.shape)))
