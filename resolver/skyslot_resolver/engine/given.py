"""The start of a recording: decisions that the service had made, which a replay takes as given."""

from skyslot_resolver.engine.rebuild import Rebuilder
from skyslot_resolver.engine.state.airspace_state import AirspaceState
from skyslot_resolver.rejection import Rejection
from skyslot_schemas.decisions import Decision
from skyslot_schemas.errors import SkyslotError
from skyslot_schemas.requests import Request


def take_as_given(
    state: AirspaceState, rebuilder: Rebuilder, decision: Decision, request: Request | None
) -> Decision:
    """Applies a decision on a plan, and returns it as the airspace's next.

    Raises SkyslotError if the plan does not fit the airspace, as the rest could not be trusted.
    """
    key = decision.operator_id or "", decision.plan_id or ""
    own = {"airspace": state.airspace.name, "renamed_from": None, "sequence": state.sequence + 1}
    given = decision.model_copy(update=own)
    try:
        if (record := rebuilder.after(state.plan(key), given, request)) is not None:
            state.save_plan(key, record)
    except (Rejection, SkyslotError) as error:
        raise SkyslotError(
            f"the plan {'/'.join(key)} was in force when the recording started, and does not fit "
            f"airspace {state.airspace.name} as it is set here: {error}"
        ) from None
    state.released.clear()
    state.sequence += 1
    return given
