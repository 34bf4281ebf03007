"""With --slurm: a real one-node Slurm. It needs root, and Debian's slurmctld, slurmd, slurm-client and munge."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import xarray as xr

from support.commands import MPI_SETTINGS, nansei, succeed
from support.run_files import TWO_SOURCES, write_run

CONFIGURATION = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MpiDefault={plugin}
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES
"""
SITE = 'scheduler = "slurm"\ncores_per_node = 2\nranks_per_node = 2\nmemory_gb = 4\n'


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def wait_until(condition, seconds):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, output("sinfo") + output("squeue")
        time.sleep(0.5)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def site(request):
    if not request.config.getoption("--slurm"):
        pytest.skip("runs with --slurm")
    host = socket.gethostname().split(".")[0]
    assert socket.gethostbyname(host).startswith("127."), "Slurm binds to this host's name, which must be on loopback"
    assert shutil.which("slurmctld"), __doc__
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, for the socket's sake
        folder.chmod(0o755)
        ports = (free_port(), free_port())
        plugin = os.environ.get("SLURM_MPI_TYPE", "pmix")
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder, ports=ports, plugin=plugin))
        (folder / "site.toml").write_text(SITE)
        (folder / "key").touch(0o600)
        (folder / "key").write_bytes(os.urandom(128))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name, value in (MPI_SETTINGS | {"SLURM_CONF": str(folder / "slurm.conf")}).items():
            patch.setenv(name, value)
        munge = [f"--{kind}-file={folder}/{kind}" for kind in ("key", "pid", "seed")]
        for command in (
            ["munged", "-F", f"--socket={folder}/munge.socket", *munge],
            ["slurmctld", "-D"],
            ["slurmd", "-D"],
        ):
            daemon = stack.enter_context(subprocess.Popen(command, stderr=sys.stderr))
            stack.callback(daemon.terminate)
            wait_until((folder / "munge.socket").exists, 10)
        wait_until(lambda: output("sinfo", "-ho", "%t") == "idle", 40)
        assert {link.laddr.ip[:4] for link in psutil.net_connections() if link.laddr.port in ports} == {"127."}
        stack.callback(output, "scancel", "--partition=all")
        yield folder / "site.toml"


def run_job(run, site, *options):
    job = run.parent / "job"
    outcome = nansei("job", run, "--site", site, "--out", job, "--no-figures", "--submit", *options)
    assert outcome.status == 0, outcome.err
    wait_until(lambda: not output("squeue", "-h"), 300)
    logs = [path.read_text() for path in sorted(job.glob("slurm-*.out"))]
    assert {path.read_text() for path in job.glob("state/*")} == {"finished\n"}, logs
    return job, logs


def test_a_chain_of_three_segments_finishes_a_simulation(site, tmp_path):
    run = write_run(tmp_path, ("duration_s = 5\n", "duration_s = 30\n"))
    succeed("simulate", run, tmp_path / "whole")
    # The first two segments are given no time, so that the test does not depend on the machine's speed.
    limit = '$([ "$(wc -l <segments)" -lt 3 ] && echo --time-limit 0)'
    (tmp_path / "launch").write_text(f'echo >>segments\nexec srun "$@" {limit}\n')
    (tmp_path / "site.toml").write_text(f'{SITE}launcher = "bash {tmp_path}/launch --ntasks={{ranks}}"\n')
    job, logs = run_job(run, tmp_path / "site.toml", "--segments", 3)
    assert ["stopped:" in log for log in logs] == [True, True, False]
    result = json.loads((job / "results/run.json").read_text())["result"]
    assert (result["ranks"], result["resumed_from_step"]) == (2, 2)
    xr.testing.assert_equal(xr.load_dataset(job / "results/traces.nc"), xr.load_dataset(tmp_path / "whole/traces.nc"))


def test_an_array_runs_two_sources(site, tmp_path):
    job, _ = run_job(write_run(tmp_path, TWO_SOURCES), site, "--each-source")
    strong, weak = (abs(xr.load_dataset(job / f"results-source-{n}/traces.nc").velocity).max() for n in (1, 2))
    assert strong / weak == pytest.approx(3, rel=1e-4)
