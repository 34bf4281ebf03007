import re
import sys

import pytest

import nansei as package
from nansei.core.build import mpi_mismatch
from support.commands import launch, nansei, refusal, succeed


def test_help_loads_nothing_heavy():
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from nansei.cli.main import main; main()"
    )
    outcome = launch("-c", script, "--help")
    assert "simulate" in outcome.out
    assert not {"obspy", "matplotlib", "mpi4py", "numpy"} & set(outcome.out.split())


def test_every_public_name_exists():
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_doctor():
    outcome = launch("-m", "nansei", "doctor", threads=3)
    assert outcome.status == 0, outcome.err
    assert re.search(r"Flags .*-O3", outcome.out) and re.search(r"Threads +3 ", outcome.out)


def test_a_mismatch_names_both_libraries():
    assert mpi_mismatch("Open MPI v4.1.4, package: Debian", "Open MPI v4.1.4, ident: 4.1.4\0") is None
    assert re.search(
        "Open MPI v4.1.4, but .* MPICH Version: 4.0.2", mpi_mismatch("Open MPI v4.1.4, x", "MPICH Version:\t4.0.2\nABI")
    )


def test_the_layered_example_is_ready_to_run(tmp_path):
    assert nansei("example", "layered", "--out", tmp_path).status == 0
    outcome = nansei("plan", tmp_path / "simulate.toml")
    assert (outcome.status, outcome.err) == (0, "")
    assert "exists already" in refusal("example", "layered", "--out", tmp_path)
    assert "Did you mean layered?" in refusal("example", "layers")


def test_the_subduction_example_is_ready_to_run(tmp_path):
    nansei("example", "subduction", "--out", tmp_path)
    succeed("model", tmp_path / "model.toml", tmp_path / "model")
    outcome = nansei("plan", tmp_path / "simulate.toml")
    assert (outcome.status, outcome.err) == (0, "")


def test_one_rank_runs_a_serial_command(tmp_path):
    outcome = launch("-m", "nansei", "example", "layered", "--out", tmp_path, ranks=2)
    assert (outcome.status, outcome.out.count("Wrote")) == (0, 1)


@pytest.mark.parametrize("says", [" Total time : 2.000 s", "Segmentation fault"])
def test_bench_gives_the_peer_the_same_problem(tmp_path, says):
    peer = tmp_path / "swpc"
    peer.write_text(
        f"#!{sys.executable}\nimport shutil\nshutil.copy('input.inf', {str(tmp_path)!r})\nprint({says!r})\n"
    )
    peer.chmod(0o755)
    outcome = nansei("bench", "--cells", 50, 40, 100, "--steps", 10, "--repeats", 1, "--openswpc", peer)
    assert {"nx = 40", "ny = 50", "nz = 100", "nt = 10", "na = 10"} <= set(
        (tmp_path / "input.inf").read_text().split("\n")
    )
    if "Total" in says:
        assert re.search(r"OpenSWPC +1\.0 million", outcome.out)
    else:
        assert outcome.status == 1 and says in outcome.err
