"""What the Fortran core was built with."""

from dataclasses import dataclass

from nansei.core import _native  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Build:
    compiler: str
    flags: str
    mpi_library: str
    openmp_threads: int


def describe_build() -> Build:
    *texts, threads = _native.build.describe()
    compiler, flags, mpi_library = (text.decode(errors="replace").strip("\0 \n") for text in texts)
    return Build(compiler, flags, mpi_library, threads)


def library_name(version_text: str) -> str:
    """'Open MPI v4.1.4' out of all that MPI_Get_library_version says."""
    return " ".join(version_text.strip("\0 \n").split("\n")[0].split(",")[0].split())


def mpi_mismatch(core_library: str, mpi4py_library: str) -> str | None:
    """A message if the two differ: a communicator cannot pass from one MPI to another."""
    core = library_name(core_library)
    python = library_name(mpi4py_library)
    if core == python:
        return None
    return (
        f"The Fortran core uses {core}, but mpi4py uses {python}. Load one MPI, "
        "delete .venv, and run MPI4PY_FROM_SOURCE=1 ./run setup."
    )
