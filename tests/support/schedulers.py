"""Job scripts without a cluster."""

import os
import subprocess
import sys
from pathlib import Path

from support.commands import MPI_SETTINGS, nansei


def write_job(run, site, *options):
    outcome = nansei("job", run, "--site", site, "--out", run.parent / "job", *options)
    assert outcome.status == 0, outcome.err
    return run.parent / "job"


def shellcheck(job):
    done = subprocess.run(
        [Path(sys.executable).with_name("shellcheck"), *job.glob("*.sh")],
        cwd=job,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout


def stand_ins(folder, **scripts):
    """Returns a function that runs a script with these on the PATH."""
    (folder / "bin").mkdir(exist_ok=True)
    for name, body in scripts.items():
        (folder / "bin" / name).write_text(f"#!/bin/bash\n{body}\n")
        (folder / "bin" / name).chmod(0o755)
    environment = os.environ | MPI_SETTINGS | {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}
    return lambda *command, **more: subprocess.run(
        command, env=environment | more, cwd=folder, capture_output=True, text=True, check=False
    )
