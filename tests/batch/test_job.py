"""Job scripts, checked by ShellCheck and run with stand-ins for the schedulers."""

import json
import re
from pathlib import Path

import pytest

from nansei.batch.sites import shipped
from support.commands import nansei, refusal
from support.run_files import TWO_SOURCES, write_run
from support.schedulers import shellcheck, stand_ins, write_job

HOSTILE = "a b'c\"$(touch x)`touch x`\n#SBATCH 地震"
# For each dialect: its submit command and reply, how job 41 is named in a dependency, its launcher and array index.
DIALECTS = {
    "slurm": ("sbatch", "41;cluster", "--dependency=afterany:41 ", "srun", "SLURM_ARRAY_TASK_ID"),
    "pjm": ("pjsub", "41_0", "--step --sparam jid=41 ", "mpiexec", "PJM_BULKNUM"),
    "pbs": ("qsub", "41.server", "-W depend=afterany:41.server ", "mpirun", "PBS_ARRAY_INDEX"),
    "nqsv": ("qsub", "Request 41.nqsv submitted to queue: a.", "--after 41.nqsv ", "mpirun", "PBS_SUBREQNO"),
    "sge": ("qsub", "41.1-2:1", "-hold_jid 41 ", "mpirun", "SGE_TASK_ID"),
}


@pytest.mark.parametrize("site", DIALECTS)
def test_a_chain_resumes_and_finishes_in_a_folder_with_a_hostile_name(tmp_path, site):
    submit, reply, dependency, launcher, _ = DIALECTS[site]
    options = "--nodes", 1, "--ranks-per-node", 1, "--threads", 1, "--segments", 3, "--no-figures", "--queue", "short"
    job = write_job(write_run(tmp_path / HOSTILE), site, *options)
    shellcheck(job)
    scheduler = f'echo "$*" >>{tmp_path}/submitted; bash job.sh >&2; echo "{reply}"'
    # The first segment is given no time, so it stops at a checkpoint.
    ranks = (
        'while [ "$2" != -m ]; do shift; done; [ -e once ] || { touch once; set -- "$@" --time-limit 0; }; exec "$@"'
    )
    done = stand_ins(tmp_path, **{submit: scheduler, launcher: ranks})(job / "submit.sh")
    assert done.returncode == 0, done.stderr
    assert [dependency in line for line in (tmp_path / "submitted").read_text().splitlines()] == [False, True, True]
    assert json.loads((job / "results/run.json").read_text())["result"]["resumed_from_step"] == 1
    assert "results is finished" in done.stderr
    assert not list(tmp_path.rglob("x"))


@pytest.mark.parametrize("site", DIALECTS)
def test_an_array_task_gets_its_source_and_a_failure_stops_its_chain(tmp_path, site):
    *_, launcher, index = DIALECTS[site]
    job = write_job(write_run(tmp_path, TWO_SOURCES), site, "--each-source", "--nodes", 2)
    shellcheck(job)
    assert "1-2" in (job / "job.sh").read_text() + (job / "submit.sh").read_text()
    run = stand_ins(tmp_path, **{launcher: 'echo "$OMP_NUM_THREADS $*"; exit 1'})
    assert re.match(
        r"16 .*\b4\b.* --source 2 --out results-source-2 --time-limit \d+$", run(job / "job.sh", **{index: "2"}).stdout
    )
    again = run(job / "job.sh", **{index: "2"})
    assert (again.returncode, again.stdout) == (1, "")
    assert (
        run(job / "submit.sh", "status").stdout
        == "results-source-1: not started\nresults-source-2: failed with status 1\n"
    )


@pytest.mark.parametrize(
    "site", sorted({Path(entry.name).stem for entry in shipped("sites").iterdir()} - set(DIALECTS))
)
def test_every_named_site_gives_clean_scripts(tmp_path, site):
    job = write_job(write_run(tmp_path, ("0.5", "0.1")), site, "--account", "g123")
    shellcheck(job)
    assert ((job / "job.sh").read_text() + (job / "submit.sh").read_text()).count("g123") == 1


def test_a_run_that_does_not_fit_is_told_how_many_nodes_would_do(tmp_path):
    run = write_run(tmp_path, ("0.5", "0.003"))
    message = refusal("job", run, "--site", "slurm", "--nodes", 2, "--out", tmp_path / "job")
    assert not (tmp_path / "job").exists()
    nodes = int(re.search(r"Use --nodes (\d+)", message)[1])
    result = json.loads((write_job(run, "slurm", "--nodes", nodes, "--hours", 2) / "run.json").read_text())["result"]
    assert 0.8 * 64e9 < result["node_bytes"] < 64e9
    assert result["segments"] * 7200 > result["seconds"] > 7200


def test_text_that_a_directive_cannot_hold_is_refused(tmp_path):
    for option in ("--queue", "--account", "--name"):
        assert "cannot hold" in refusal(
            "job", write_run(tmp_path), "--site", "pbs", option, "a\nb", "--out", tmp_path / "j"
        )
    assert "Did you mean slurm" in refusal("job", tmp_path / "run.toml", "--site", "slurn")


def test_the_command_follows_from_the_keys(tmp_path):
    assert nansei("example", "subduction", "--out", tmp_path).status == 0
    assert "arguments=(model " in (write_job(tmp_path / "model.toml", "slurm") / "job.sh").read_text()
    assert "Use --nodes 1" in refusal("job", tmp_path / "model.toml", "--site", "slurm", "--nodes", 2)


def test_a_launcher_that_starts_separate_copies_is_caught(tmp_path, monkeypatch):
    monkeypatch.setenv("NANSEI_RANKS", "2")
    outcome = nansei("simulate", write_run(tmp_path), "--out", tmp_path / "out")
    assert (outcome.status, "asked for 2 ranks" in outcome.err) == (1, True)
