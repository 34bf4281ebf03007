"""`nansei flow`."""

import logging
from pathlib import Path

from nansei.cli.commands import COMMANDS, run_command
from nansei.cli.console import print_rows
from nansei.cli.flow.keys import FlowKeys
from nansei.cli.flow.stages import Stage, load_flow
from nansei.cli.flow.truth import compare_with_truth
from nansei.cli.output import OutputFolder, Warnings
from nansei.cli.runfile import RunFile
from nansei.core.launcher import seconds_running
from nansei.core.ranks import Ranks
from nansei.errors import InputError, OtherInputsError, StoppedAtCheckpoint, suggest

log = logging.getLogger(__name__)


def flow_command(
    path: Path, out: Path, figures: bool, ranks: Ranks, time_limit_s: float | None = None, only: str | None = None
) -> None:
    warnings = Warnings()
    with ranks.together():
        run, stages = load_flow(path, out)
        names = [stage.keys.name for stage in stages]
        if only is not None and only not in names:
            raise InputError(f"--stage {only}: {path} has no such stage. {suggest(only, names)}")
        folder = OutputFolder(out, "flow", run, warnings, figures, ranks.is_root)
    wanted = stages[: names.index(only) + 1] if only else stages
    ran = list[str]()
    for number, stage in enumerate(wanted, 1):
        name = stage.keys.name
        with ranks.together():
            signature = stage.signature() if ranks.is_root else ""
            is_current = ranks.is_root and stage.is_current(signature)
            if ranks.is_root and not is_current:
                if only not in (None, name):
                    raise InputError(f"--stage {only}: the stage {name} before it is not up to date. Run that first.")
                if ran and time_limit_s is not None and seconds_running() > time_limit_s:
                    raise StoppedAtCheckpoint(f"time is up before the stage {name}. Run the same command to go on.")
                (out / "run.json").unlink(missing_ok=True)
        log.info("Stage %d of %d: %s%s", number, len(stages), name, " is up to date." * is_current)
        if not ranks.allgather(is_current)[0]:
            _run(stage, signature, figures, ranks, time_limit_s)
            ran.append(name)
    with ranks.together():
        if ranks.is_root:
            records = {stage.keys.name: stage.record() for stage in wanted}
            warnings.messages[:] = [
                f"{name}: {text}" for name, record in records.items() for text in record["warnings"]
            ]
            _report(folder, run, wanted, ran)


def _run(stage: Stage, signature: str, figures: bool, ranks: Ranks, time_limit_s: float | None) -> None:
    command = COMMANDS[stage.keys.command]
    options = {"time_limit_s": time_limit_s} if command.is_timed else {}

    def run_on(these: Ranks) -> None:
        with stage.paths():
            run_command(stage.keys.command, stage.keys.file, stage.folder, figures, these, **options)

    if not command.is_parallel:
        with ranks.together():
            if ranks.is_root:
                run_on(Ranks())
    else:
        try:
            run_on(ranks)
        except OtherInputsError:
            with ranks.together():
                if ranks.is_root:
                    stage.set_aside()
            run_on(ranks)
    with ranks.together():
        if ranks.is_root:
            stage.mark_finished(signature)


def _report(folder: OutputFolder, run: RunFile[FlowKeys], stages: list[Stage], ran: list[str]) -> None:
    left = len(run.keys.stage) - len(stages)
    summary = {"Stages": f"{len(ran)} run, {len(stages) - len(ran)} up to date" + f", {left} still to run" * bool(left)}
    result, tables = {"ran": ran, "finished": not left}, {}
    if run.keys.truth and not left:
        summary["Data"] = "Synthetic: they were generated from a known model, and say nothing of a real place."
        table = compare_with_truth(folder, run.keys.truth, stages)
        result["truth"] = table.to_dict("records")
        tables["Recovered beside the truth"] = table
    for stage in stages:
        if stage.keys.command == "compare":
            summary |= {f"{stage.keys.name}: {name}": text for name, text in stage.record()["summary"].items()}
    print_rows(summary)
    if tables:
        print(table.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
    folder.finish(result, summary, tables, {stage.keys.name: stage.record() for stage in stages})
