"""`skyslot generate`: seeded traffic."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skyslot.cli.convert_options import parse_levels_m
from skyslot.cli.options import LevelCost, LevelsM
from skyslot.cli.terminal import progress, remark, so_many
from skyslot_schemas.errors import SkyslotError

if TYPE_CHECKING:
    from skyslot.traffic.fleet import Fleet
    from skyslot_schemas.positions import Position
    from skyslot_schemas.requests import Request
    from skyslot_schemas.settings import Airspace


def run(
    preset: Annotated[str, typer.Option(metavar="NAME", help="paper, city or hub.")] = "paper",
    out: Annotated[
        Path, typer.Option(metavar="F", help="A .jsonl or .jsonl.gz file, or -.")
    ] = Path("-"),
    airspaces: Annotated[
        Path | None, typer.Option(metavar="F", help="[default: the preset's own airspace]")
    ] = None,
    airspace: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which, if the file has several.")
    ] = None,
    airspaces_out: Annotated[
        Path | None, typer.Option(metavar="F", help="Write the preset's own airspace file here.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same traffic.")] = 1,
    count: Annotated[
        int | None, typer.Option(help="Flights.  [paper: 200; city: 1500; hub: 150]")
    ] = None,
    area_share: Annotated[
        float | None, typer.Option(help="The share of area flights.  [paper: 0.5; else 0]")
    ] = None,
    operators: Annotated[int | None, typer.Option(help="[paper: 4; city: 6; hub: 1]")] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="T", help="Take-offs begin: a time, or one like +1h.  [2030-06-03]"),
    ] = None,
    duration_s: Annotated[
        float | None,
        typer.Option(help="How long they go on.  [paper: 86400; city: 3600; hub: 43200]"),
    ] = None,
    lead_s: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="LEAST MOST",
            help="From submission to take-off.  [paper: two days before, in any order, or "
            "3600 43200 with --stream; city: 600 7200; hub: 120 600]",
        ),
    ] = None,
    static_geofences: Annotated[int | None, typer.Option(help="[paper: 15; else 0]")] = None,
    timed_geofences: Annotated[int | None, typer.Option(help="[paper: 15; else 0]")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For a --start that has no offset.")
    ] = None,
    stream: Annotated[
        bool,
        typer.Option(
            "--stream", help="Plans arrive while others fly, and the preset's airspace is rolling."
        ),
    ] = False,
    levels_m: LevelsM = None,
    level_cost_s: LevelCost = None,
    positions: Annotated[
        bool,
        typer.Option("--positions", help="Decide the plans by FCFS, fly them and add positions."),
    ] = False,
    errors: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(
            metavar="S SPEED M M",
            help="With --positions: one standard deviation at take-off, in speed, across track "
            "and in height.  [default: 3 0.007 2 1]",
        ),
    ] = None,
    stray_share: Annotated[
        float, typer.Option(min=0, max=1, help="With --positions: the share of flights that stray.")
    ] = 0,
) -> None:
    """Make seeded traffic: geofences, then plans in order of submission, one a line."""
    from skyslot.files.outputs import replacing
    from skyslot.formats import parse_time
    from skyslot.traffic import generate, preset_airspace, preset_toml
    from skyslot.traffic.presets import preset_demand
    from skyslot_schemas.requests import Plan

    if airspaces and airspaces_out:
        raise SkyslotError(
            "--airspaces-out writes the preset's own airspace; leave out --airspaces"
        )
    if not positions and (errors or stray_share):
        raise SkyslotError("--errors and --stray-share go with --positions")
    chosen = _chosen(airspaces, airspace)
    plans = generate(
        preset,
        chosen,
        seed=seed,
        count=count,
        area_share=area_share,
        operators=operators,
        start=None if start is None else parse_time(start, timezone),
        duration_s=duration_s,
        lead_s=lead_s,
        static_geofences=static_geofences,
        timed_geofences=timed_geofences,
        stream=stream,
        levels_m=parse_levels_m(levels_m),
        level_cost_s=level_cost_s,
    )
    requests: Iterable[Request | Position] = plans
    if positions:
        # The optimiser works against the clock, so a replay of it might not give the same slots.
        flown_in = (chosen or preset_airspace(preset, flown=True)).with_settings(mode="fcfs")
        requests = _fleet(errors, stray_share, seed).fly(plans, flown_in)
        if chosen and chosen.mode != "fcfs":
            remark("The flights are decided by FCFS: replay them with --set mode=fcfs.")
    if airspaces_out:
        text = preset_toml(preset, stream, flown=positions)
        # An airspace file is written by hand, and cannot be made again from a seed.
        if airspaces_out.is_file() and airspaces_out.read_bytes() != text.encode():
            raise SkyslotError(
                f"{airspaces_out} holds another airspace; remove it, or name a new file"
            )
        with replacing(airspaces_out) as file:
            file.write(text)
    kept = [path for path in (airspaces, airspaces_out) if path]
    flights = preset_demand(preset).count if count is None else count
    with_levels = 0
    with replacing(out, kept) as file, progress() as bar:
        task = bar.add_task("Generating", total=flights, visible=str(out) != "-")
        for request in requests:
            file.write(request.to_json() + "\n")
            if isinstance(request, Plan):
                bar.advance(task)
                with_levels += bool(request.alternatives)
    if str(out) != "-":
        remark(f"Wrote {so_many(flights, 'flight')} to {out}.")
    if levels_m is not None and with_levels < flights:
        remark(f"{with_levels:,} offer other levels: only a path at one cruise height can.")


def _fleet(errors: tuple[float, ...] | None, stray_share: float, seed: int) -> "Fleet":
    from pydantic import ValidationError

    from skyslot.traffic.errors import ErrorModel
    from skyslot.traffic.fleet import Fleet
    from skyslot_schemas.parsing import explain

    try:
        model = ErrorModel(**dict(zip(ErrorModel.model_fields, errors or (), strict=False)))
    except ValidationError as error:
        raise SkyslotError(f"--errors: {explain(error)}") from None
    return Fleet(model, stray_share, seed)


def _chosen(path: Path | None, name: str | None) -> "Airspace | None":
    """The airspace that `--airspaces` and `--airspace` name, if any."""
    from skyslot.files import load_airspaces

    if path is None:
        if name is not None:
            raise SkyslotError("--airspace needs --airspaces, the file that has it")
        return None
    known = load_airspaces(path)
    if name is None and len(known) == 1:
        return next(iter(known.values()))
    if name not in known:
        raise SkyslotError(
            f"{path}: choose one of its airspaces with --airspace: {', '.join(known)}"
        )
    return known[name]
