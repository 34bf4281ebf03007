"""What the schemas of run files are made of: tables, and checked kinds of value."""

import glob
import typing
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from nansei.errors import suggest
from nansei.io.times import parse_zone, to_utc

_stages = ContextVar[tuple[Path, Collection[str], bool]]("stages", default=(Path(), (), True))


class Keys(BaseModel):
    """A table of a run file."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    def given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def chosen(self, **which: Any) -> dict[str, Any]:
        """The keys that differ from their defaults. Stored digests are of these, so that new keys leave them valid."""
        return self.model_dump(exclude_defaults=True, **which)

    def one_of(self, *names: str) -> str:
        found = self.given(*names)
        if len(found) != 1:
            have = f"has {' and '.join(found)}. Keep" if found else "needs"
            raise ValueError(f"{have} one of: {', '.join(names)}.")
        return found[0]


@contextmanager
def after_stages(out: Path, names: Collection[str], are_made: bool) -> Iterator[None]:
    """In a flow, a path that starts with one of these names is under `out`, where it may have yet to be made."""
    token = _stages.set((out, names, are_made))
    try:
        yield
    finally:
        _stages.reset(token)


def _is_from_a_stage(path: Path | str) -> bool:
    return any(first in _stages.get()[1] for first in Path(path).parts[:1])


def base_of(path: Path | str, folder: Path) -> Path:
    """What a path, or a pattern, in a run file in `folder` is relative to."""
    return _stages.get()[0] if _is_from_a_stage(path) else folder


def _locate(path: Path, info: ValidationInfo) -> Path:
    assert info.context is not None
    path = Path(str(path).replace("\\", "/")).expanduser()
    return base_of(path, info.context["folder"]) / path


def _find_file(path: Path, info: ValidationInfo) -> Path:
    if _is_from_a_stage(str(path).replace("\\", "/")) and not _stages.get()[2]:
        return _locate(path, info)
    path = _locate(path, info)
    try:
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()][:2000] if path.parent.is_dir() else []
            hint = suggest(path.name, beside) if beside else ""
            raise ValueError(
                f"there is no file {path}. {hint if hint.startswith('Did') else 'Paths are relative to the run file.'}"
            )
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"{path} cannot be read ({error.strerror}). Check its permissions.") from None
    info.context["inputs"].append(path)  # type: ignore[index]
    return path


def _expand(patterns: Any, info: ValidationInfo) -> Any:
    if not isinstance(patterns, str | list):
        return patterns
    folder, found = info.context["folder"], []  # type: ignore[index]
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found += sorted(glob.glob(str(pattern), root_dir=base_of(str(pattern), folder))) or [pattern]  # noqa: PTH207
    return found


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number.")
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError("give the smaller value first.")
    return pair


def _known_zone(name: str) -> str:
    parse_zone(name)
    return name


def _known_time(moment: Any) -> str:
    to_utc(moment)
    return str(moment)


#: A time or a date, quoted or not, for `to_utc`.
Moment = Annotated[str, BeforeValidator(_known_time)]
#: Of a station or an event, which may be written as a number.
Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
Zone = Annotated[str, AfterValidator(_known_zone)]
Folder = Annotated[Path, AfterValidator(_locate)]
InputFile = Annotated[Path, AfterValidator(_find_file)]
#: One name or a list; each may hold * and ?.
InputFiles = Annotated[list[InputFile], BeforeValidator(_expand), Field(min_length=1)]
Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_no_truth_value), Field(ge=1)]
Longitude = Annotated[Number, Field(ge=-360, le=360)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Pair = tuple[Number, Number]
Rising = AfterValidator(_rising)
Span = Annotated[Pair, Rising]
Band = Annotated[tuple[Positive, Positive], Rising]
#: For Literal choices.
AnyCase = BeforeValidator(_lower)
Phase = Annotated[Literal["P", "S"], BeforeValidator(lambda name: name.upper() if isinstance(name, str) else name)]


def table_within(annotation: Any) -> type[Keys] | None:
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        return annotation
    return next(filter(None, map(table_within, typing.get_args(annotation))), None)
