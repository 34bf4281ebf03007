"""What the commands that read waveforms share."""

from typing import Any

import numpy as np

from nansei.cli.key_types import base_of
from nansei.cli.runfile import RunFile
from nansei.earth.materials import Layer
from nansei.earth.model import EarthModel
from nansei.errors import InputError
from nansei.io.waveforms.archive import Archive, load_responses

#: It places the windows where a run file has no [model].
USUAL_CRUST = EarthModel((Layer.uniform("crust", [6.0, 3.5, 2.7, np.inf, np.inf]),), np.zeros(1))


def open_archive(run: RunFile[Any], needs_unit: bool = True) -> Archive:
    """From WaveformKeys."""
    keys = run.keys
    motion = keys.motion or (None if needs_unit else "velocity")
    archive = Archive(
        base_of(keys.waveforms, run.path.parent),
        str(keys.waveforms),
        tuple(keys.responses or ()),
        motion,
        keys.scale,
        keys.clip_counts,
    )
    if not archive.files():
        raise InputError(
            f"{run.place('waveforms')}: waveforms = {keys.waveforms!r} matches no file in {archive.folder}. Correct it."
        )
    if archive.responses:
        load_responses(archive.responses)
    return archive
