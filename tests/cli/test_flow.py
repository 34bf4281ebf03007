import json
import os
import re

import pandas as pd
import pytest
import xarray as xr

from support.commands import launch, nansei, refusal, succeed
from support.run_files import WITH_ORIGIN, write_run
from support.schedulers import shellcheck, stand_ins, write_job

STAGES = '[[stage]]\nname = "waves"\ncommand = "simulate"\nfile = "run.toml"\n[[stage]]\nname = "compare"\n'
COMPARE = 'traces = "waves/traces.nc"\nwaveforms = "waves/velocity.mseed"\nmotion = "velocity"\nbands_s = [[3, 8]]\n'


def change(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


@pytest.fixture
def study(tmp_path):
    run = write_run(tmp_path, WITH_ORIGIN, ("duration_s = 5", "duration_s = 8\norigin_time = 2020-01-01T00:00:00"))
    run.write_text('output = {formats = ["mseed"], snapshots = false}\n' + run.read_text())
    (tmp_path / "compare.toml").write_text(COMPARE)
    (tmp_path / "study.toml").write_text(STAGES)
    return tmp_path / "study.toml"


def ran(study, *options):
    return succeed("flow", study, study.parent / "out", "--no-figures", *options)["result"]["ran"]


def test_only_what_changed_is_run_again(study, tmp_path):
    out = tmp_path / "out"
    assert ran(study) == ["waves", "compare"]
    assert pd.read_csv(out / "compare/ranking.csv").variance_reduction_percent[0] > 99
    (tmp_path / "run.toml").write_text('title = "Mine"  # a remark\n' + (tmp_path / "run.toml").read_text())
    os.utime(tmp_path / "layers.csv")
    assert ran(study) == []
    change(tmp_path / "compare.toml", "[3, 8]", "[4, 8]")
    assert ran(study) == ["compare"]
    (out / "compare/scores.csv").unlink()
    assert ran(study) == ["compare"]
    os.utime(out / "waves/velocity.mseed", ns=(0, 0))
    assert ran(study) == ["compare"]
    change(tmp_path / "layers.csv", "3.46", "3.4")
    assert "waves before it is not up to date" in refusal("flow", study, "--out", out, "--stage", "compare")
    assert ran(study, "--stage", "waves") == ["waves"]
    assert "1 still to run" in (out / "report.html").read_text()
    assert ran(study) == ["compare"]
    moved = tmp_path.rename(tmp_path.with_name(f"{tmp_path.name}-moved"))
    assert ran(moved / "study.toml") == []


def test_it_resumes_on_two_ranks_and_keeps_work_on_other_inputs(study, tmp_path):
    out = tmp_path / "out"
    command = "-m", "nansei", "flow", study, "--out", out, "--no-figures"
    assert nansei(*command[2:], "--time-limit", 0).status == 75
    change(tmp_path / "run.toml", "depth_km = 3.4", "depth_km = 4")
    stopped = launch(*command, "--time-limit", 0, ranks=2)
    assert "is kept as" in stopped.err and "stopped:" in stopped.err, stopped.err
    assert list(out.glob("waves.old-1/checkpoint/step-*")) and not (out / "run.json").exists()
    finished = launch(*command, ranks=2)
    assert finished.status == 0, finished.err
    assert json.loads((out / "waves/run.json").read_text())["result"]["resumed_from_step"] == 1
    succeed("simulate", tmp_path / "run.toml", tmp_path / "alone")
    assert xr.load_dataset(out / "waves/traces.nc").equals(xr.load_dataset(tmp_path / "alone/traces.nc"))
    assert ran(study) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "says"),
    [
        ("compare.toml", "bands_s", "band_s", r"compare.toml, line 4: unknown key band_s. Did you mean bands_s\?"),
        ("compare.toml", '"waves/traces', '"wave/traces', "compare.toml, line 1: .* there is no file"),
        ("study.toml", '"simulate"', '"simulat"', r"study.toml, line 3: .* Did you mean simulate\?"),
        ("study.toml", '"waves"', '"../waves"', "study.toml, line 2: .* use letters"),
        ("study.toml", '"waves"', '"Compare"', "two stages named compare"),
    ],
)
def test_a_fault_in_any_stage_is_found_before_the_first_runs(study, tmp_path, file, old, new, says):
    change(tmp_path / file, old, new)
    assert re.search(says, refusal("flow", study, "--out", tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_the_report_is_offline_and_shows_names_as_text(study, tmp_path):
    name = '<b>&"'
    (tmp_path / "stations.csv").write_text('station,x_km,y_km\n"<b>&""",2,2\n')
    change(tmp_path / "run.toml", 'output = {formats = ["mseed"], ', f"title = '{name}'\noutput = {{")
    change(study, '[[stage]]\nname = "compare"', "")
    succeed("flow", study, tmp_path / "out", "--figures")
    for folder in ("", "waves"):
        html = (tmp_path / "out" / folder / "report.html").read_text()
        assert "&lt;b&gt;&amp;&#34;" in html and "<b>" not in html
        links = re.findall(r'(?:src|href)="([^"]*)"', html)
        assert any(link.endswith(".png") for link in links)
        assert all((tmp_path / "out" / folder / link).exists() for link in links)


def test_stages_become_dependent_jobs(study, tmp_path):
    change(study, 'name = "compare"', 'name = "compare"\nhours = 0.25')
    job = write_job(
        study, "slurm", "--nodes", 1, "--ranks-per-node", 1, "--threads", 1, "--segments", 2, "--no-figures"
    )
    shellcheck(job)
    assert "--time=00:15:00" in (job / "job-2-compare.sh").read_text()
    sbatch = f'echo "$*" >>{tmp_path}/submitted; bash "${{@: -1}}" >&2; wc -l <{tmp_path}/submitted'
    run = stand_ins(tmp_path, sbatch=sbatch, srun='while [ "$2" != -m ]; do shift; done; exec "$@"', squeue="")
    assert run(job / "submit.sh").returncode == 0
    assert (tmp_path / "submitted").read_text().split("\n")[1:-1] == [
        "--parsable --dependency=afterany:1 job-1-waves.sh",
        "--parsable --dependency=afterany:2 job-2-compare.sh",
    ]
    assert run(job / "submit.sh", "status").stdout == "1-waves: finished\n2-compare: finished\n"
    assert json.loads((job / "results/run.json").read_text())["result"] == {"ran": ["compare"], "finished": True}
