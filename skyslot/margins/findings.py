"""One operator's result of `skyslot margins`, as data and as sentences."""

import json
import math
from collections.abc import Iterator
from statistics import fmean, median, pstdev
from typing import Any

from skyslot.margins.evidence import Evidence
from skyslot.margins.fit import SURENESS, fit_margins, flights_needed, flights_to_be_sure
from skyslot_schemas.text import printable

# ASTM F3548-21 asks that flights conform for this share of their flight time.
REQUIRED_CONFORMANCE = 0.95


def findings(evidence: Evidence, share: float, min_buffer_m: tuple[float, float]) -> dict[str, Any]:
    """What `--format json` gives for the operator. With too few flights, its margins are null."""
    flights, fit = evidence.errors, fit_margins(evidence.errors, share, min_buffer_m)
    entry = (
        fit.entry() if fit else dict.fromkeys(("takeoff_window_s", "speed_tolerance", "buffer_m"))
    )
    found: dict[str, Any] = entry | {
        "confidence": share,
        "sureness": fit and round(fit.sureness, 4),
        "least_share": fit and math.floor(fit.least_share * 1e4) / 1e4,
        "flights": evidence.flights,
        "flights_measured": len(flights),
        "flights_without_positions": evidence.without_positions,
        "flights_without_heights": evidence.without_heights,
        "flights_needed": flights_needed(share),
        "flights_to_be_sure": flights_to_be_sure(share),
        "conformance": math.floor(evidence.conformance * 1e4 + 1e-6) / 1e4,
        "conforms": evidence.conformance >= REQUIRED_CONFORMANCE,
        "errors": None,
    }
    if flights:
        found["errors"] = {
            "takeoff_s": round(pstdev(each.takeoff_s for each in flights), 2),
            "speed": round(math.sqrt(fmean(each.speed**2 for each in flights)), 5),
            "across_m": round(math.sqrt(fmean(each.across_rms_m**2 for each in flights)), 2),
            "height_m": round(math.sqrt(fmean(each.height_rms_m**2 for each in flights)), 2),
        }
        found["usual_takeoff_s"] = round(median(each.takeoff_s for each in flights), 1)
        found["most_along_s"] = round(max(each.along_s for each in flights), 1)
    return found


def as_toml(operator_id: str, found: dict[str, Any], airspaces: list[str]) -> Iterator[str]:
    """The operator's findings as comments, then its entry for each of the airspaces."""
    yield (
        f"# {printable(operator_id)}: {found['flights']:,} flights, {found['flights_measured']:,} "
        f"measured, {found['flights_without_positions']:,} without positions."
    )
    if count := found["flights_without_heights"]:
        yield (
            f"# {count:,} had heights that cannot be compared with their plans, and are not "
            "measured. Send positions in the plan's altitude_ref."
        )
    verdict = "meets" if found["conforms"] else "is below"
    yield (
        f"# It is shown to conform for {found['conformance']:.2%} of its flight time, which "
        f"{verdict} ASTM's {REQUIRED_CONFORMANCE:.0%}."
    )
    if errors := found["errors"]:
        yield (
            f"# Errors (one standard deviation): {errors['takeoff_s']:g} s at take-off, "
            f"{errors['speed']:.2%} along track, {errors['across_m']:g} m across it, "
            f"{errors['height_m']:g} m in height."
        )
    share = f"{100 * found['confidence']:g}%"
    if found["buffer_m"] is None:
        yield f"# Too few flights: margins for {share} need {found['flights_needed']:,} measured."
        return
    percent = math.floor(100 * found["sureness"])
    yield f"# It is {percent}% sure that the entry covers {share} of flights like those measured."
    if found["sureness"] < SURENESS:
        yield (
            f"# It is {SURENESS:.0%} sure of {found['least_share']:.2%}. To be as sure of {share} "
            f"takes {found['flights_to_be_sure']:,} flights."
        )
    yield (
        f"# Aircraft must aim {found['takeoff_window_s'] / 2:g} s after the approved take-off, at "
        f"the window's middle. They left {found['usual_takeoff_s']:g} s after it."
    )
    for name in airspaces:
        yield f"[airspace.{_key(name)}.operators.{_key(operator_id)}]"
        for setting in ("takeoff_window_s", "speed_tolerance", "buffer_m"):
            yield f"{setting} = {json.dumps(found[setting])}"


def _key(name: str) -> str:
    """A name as a TOML key, quoted and escaped unless it is plain."""
    if name.isascii() and name.replace("-", "").replace("_", "").isalnum():
        return name
    is_plain = (each.isprintable() and each not in '"\\' for each in name)
    parts = (c if ok else f"\\U{ord(c):08X}" for c, ok in zip(name, is_plain, strict=True))
    return f'"{"".join(parts)}"'
