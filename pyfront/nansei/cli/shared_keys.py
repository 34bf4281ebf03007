"""Tables that mean the same in every run file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nansei.cli.key_types import AnyCase, InputFile, InputFiles, Keys, Latitude, Longitude, Number, Positive, Zone
from nansei.earth.flat import read_layers, read_profile
from nansei.earth.frame import Frame
from nansei.earth.model import EarthModel
from nansei.earth.model_file import read_model
from nansei.io.waveforms.sensors import SensorChoice


class OriginKeys(Keys):
    lon: Longitude
    lat: Latitude
    rotation_deg: Number = 0.0

    def frame(self) -> Frame:
        return Frame(self.lon, self.lat, self.rotation_deg)


class ModelKeys(Keys):
    layers: InputFile | None = None
    profile: InputFile | None = None
    file: InputFile | None = None

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        self.one_of("layers", "profile", "file")
        return self

    def read(self) -> EarthModel:
        [key] = self.given("layers", "profile", "file")
        return {"layers": read_layers, "profile": read_profile, "file": read_model}[key](getattr(self, key))


class SectionLineKeys(Keys):
    start: tuple[Longitude, Latitude]
    end: tuple[Longitude, Latitude]
    bottom_km: Positive | None = None

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.start == self.end:
            raise ValueError("starts where it ends. Give two different points, as [lon, lat].")
        return self


class WaveformKeys(Keys):
    waveforms: str | None = None
    motion: Annotated[Literal["displacement", "velocity", "acceleration"], AnyCase] | None = None
    scale: Positive = 1.0
    responses: InputFiles | None = None
    clip_counts: Positive | None = None

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if self.motion and self.responses:
            raise ValueError("has motion and responses. Keep one.")
        return self


class ChannelKeys(WaveformKeys):
    sensor: Annotated[Literal["surface", "borehole"], AnyCase] = "surface"
    channels: Annotated[list[str], Field(min_length=1)] = ["*"]

    def choice(self) -> SensorChoice:
        return SensorChoice(self.sensor == "borehole", tuple(self.channels))


class CatalogueKeys(Keys):
    """What every command that works on earthquakes starts with."""

    title: str | None = None
    events: InputFile
    time_zone: Zone = "UTC"
