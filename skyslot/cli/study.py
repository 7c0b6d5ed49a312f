"""`skyslot study`: the paper's experiments, a comparison of policies, or the risk study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.convert_options import parse_levels_m
from skyslot.cli.options import LevelCost, LevelsM, MinBuffer, OptimiserPath, Overrides
from skyslot.cli.terminal import err, progress, remark, say, table
from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    from skyslot.study.paper.results import PaperStudy
    from skyslot.study.policies.results import RecordingStudy
    from skyslot.study.risk.results import RiskStudy

_DEFAULT_SOLVE_S = 10.0


def run(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the results. The same again resumes a study.")
    ] = Path("study"),
    file: Annotated[
        Path | None, typer.Argument(help="A recording; the same as --plans.", show_default=False)
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=1, max=10_000, metavar="N", help="Days of traffic to average.  [default: 1]"
        ),
    ] = None,
    solve_s: Annotated[
        float | None,
        typer.Option(
            help="Seconds for one window's solve. A greater value retries the unproven runs.  "
            "[default: 10, or the airspace's]"
        ),
    ] = None,
    plans: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Compare policies on this recording instead."),
    ] = None,
    airspaces: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --plans: its airspace file.")
    ] = None,
    overrides: Overrides = None,
    mode: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE", help="With --plans: batch, hybrid or rolling.  [default: all]"
        ),
    ] = None,
    window_s: Annotated[
        list[float] | None,
        typer.Option(
            help="With --plans; repeatable.  [default: 1/4, 1 and 4 times its own; "
            "in rolling mode, its own]"
        ),
    ] = None,
    fairness: Annotated[
        list[float] | None,
        typer.Option(help="With --plans; repeatable.  [default: 0, 0.3 and its own]"),
    ] = None,
    notice_s: Annotated[
        list[float] | None,
        typer.Option(help="For rolling mode; repeatable.  [default: 1/4, 1 and 4 times its own]"),
    ] = None,
    levels_m: LevelsM = None,
    level_cost_s: LevelCost = None,
    optimiser: OptimiserPath = None,
    risk: Annotated[
        bool, typer.Option("--risk", help="Chart losses of separation against delay, by margins.")
    ] = False,
    errors: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --risk: the output of `margins --format json`."),
    ] = None,
    draws: Annotated[
        int, typer.Option(min=1, max=10_000, help="With --risk: how often each plan is flown.")
    ] = 10,
    min_buffer_m: MinBuffer = (5, 3),
) -> None:
    """Run the paper's experiments, or study policies or risk on a recording of your own."""
    if file and plans:
        raise SkyslotError("name the recording once: as FILE, or with --plans")
    plans = file or plans
    if solve_s is not None and not 0 < solve_s <= 86_400:
        raise SkyslotError(f"--solve-s must be above 0 and at most 86400, not {solve_s:g}")
    limit = [] if solve_s is None else [f"solve_s={solve_s}"]
    if risk:
        if seeds or mode or window_s or fairness or notice_s or levels_m or optimiser:
            raise SkyslotError("--risk compares margins only; change other settings with --set")
        _study_risk(
            out, plans, airspaces, [*(overrides or ()), *limit], errors, min_buffer_m, draws
        )
        return
    if errors:
        raise SkyslotError("--errors goes with --risk")
    from skyslot.replay.trials import load_optimiser
    from skyslot.traffic.levels import Levels

    own = load_optimiser(optimiser) if optimiser else None
    levels = Levels(parse_levels_m(levels_m), level_cost_s)
    if plans is None:
        if airspaces or overrides or mode or window_s or fairness or notice_s or levels_m:
            raise SkyslotError(
                "--airspaces, --set, --mode, --window-s, --fairness, --notice-s and --levels-m "
                "go with --plans; the paper's experiments have their own settings"
            )
        from skyslot.study.paper.results import PaperStudy

        _conduct(PaperStudy(out, range(1, (seeds or 1) + 1), solve_s or _DEFAULT_SOLVE_S, own))
        return
    if airspaces is None:
        raise SkyslotError("--plans needs --airspaces, the airspace file that it was recorded for")
    if seeds is not None:
        raise SkyslotError("--seeds is for generated traffic; leave it out with --plans")
    from skyslot.files import load_airspaces
    from skyslot.study.policies.choice import choose_policies
    from skyslot.study.policies.results import RecordingStudy

    loaded = load_airspaces(airspaces, [*(overrides or ()), *limit])
    policies = choose_policies(
        loaded,
        mode or (),
        window_s or (),
        fairness or (),
        notice_s or (),
        levels if levels_m else None,
    )
    with err.status("Reading the recording"):
        study = RecordingStudy(out, plans, loaded, policies, own)
    _conduct(study)


def _study_risk(
    out: Path,
    plans: Path | None,
    airspaces: Path | None,
    overrides: list[str],
    errors: Path | None,
    min_buffer_m: tuple[float, float],
    draws: int,
) -> None:
    from skyslot.files import load_airspaces
    from skyslot.study.risk.results import RiskStudy, read_error_models

    if plans is None or airspaces is None:
        raise SkyslotError("--risk needs a recording, and --airspaces")
    measured = read_error_models(errors) if errors else None
    loaded = load_airspaces(airspaces, overrides)
    with err.status("Reading the recording"):
        study = RiskStudy(out, plans, loaded, measured, min_buffer_m, draws)
    _conduct(study, resumes=False)


def _conduct(study: "PaperStudy | RecordingStudy | RiskStudy", *, resumes: bool = True) -> None:
    """Runs a study under a progress bar."""
    from skyslot.study.page import publish

    if resumes:
        remark(
            f"{study.size} runs. Each is kept as it ends, so the same command resumes the study."
        )
    with progress() as bar:
        task = bar.add_task("Runs", total=study.size)

        def advance() -> None:
            bar.advance(task)
            # Where no bar can be shown, as in a log, a line for each tenth takes its place.
            done = int(bar.tasks[0].completed)
            if bar.disable and done * 10 // study.size > (done - 1) * 10 // study.size:
                remark(f"{done} of {study.size} runs done.")

        results = study.run(advance)
        page = publish(results, study.folder)
    if study.folder.reused:
        remark(f"Resumed: {study.folder.reused} runs were already in {study.folder.path}.")
    table(results.headline.header, results.headline.texts())
    for warning in results.warnings:
        say(warning)
    say(f"Tables, figures and all results on one page: {page}")
