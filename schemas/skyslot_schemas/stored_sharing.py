"""The occupancy topic's records of an airspace that shares its flights through a DSS.

A `StoredIntent` with a `command` is the outbox: the engine commits it together with the held slot,
and the service reads it from the topic and calls the DSS.
"""

from dataclasses import dataclass, field

from pydantic import BaseModel

from skyslot_schemas.astm import Volume4D
from skyslot_schemas.sharing import ForeignConstraint, ForeignIntent, IntentReference, IntentState
from skyslot_schemas.stored import Stored


class Publication(BaseModel):
    """One version of an operational intent, as other providers are to see it.

    `details` is the standard's JSON. `holds` has a digest of each reservation that it covers.
    """

    state: IntentState
    details: str
    holds: list[str]


class Command(BaseModel):
    """A write to the DSS: of `publication`, or with none, a deletion.

    `key` has the OVNs of the foreign intents and constraints that the engine has checked.
    A command that `frees` airspace goes before those that may take it.
    The DSS checks no key for an off-nominal intent. If such a write has a held slot, the service
    reads every intent and constraint in `search_area` before it reports success.
    """

    number: int
    publication: Publication | None = None
    key: list[str] = []
    frees: bool = False
    not_before: float = 0
    search_area: Volume4D | None = None


@dataclass(kw_only=True)
class StoredIntent(Stored):
    """A plan's operational intent. Its key has the kind `intent`, the operator's id and the plan's.

    `published` is what the DSS last accepted, as `reference`. `ovn` is the DSS's present version,
    which differs from the reference's if an abandoned command has arrived there since.
    `demanded` has the foreign ids whose OVNs the DSS has asked for, and `failure` says why the
    command in hand has not succeeded. For a flight of a test harness, `stated` has the state of
    each revision. The authority has been alerted that the hold `unshared` cannot be published.
    The engine looks at the record again at `due_at`.
    """

    intent_id: str
    commands: int = 0
    command: Command | None = None
    published: Publication | None = None
    reference: IntentReference | None = None
    ovn: str | None = None
    must_republish: bool = False
    refusals: int = 0
    demanded: list[str] = field(default_factory=list)
    failure: str | None = None
    stated: dict[int, IntentState] = field(default_factory=dict)
    unshared: str | None = None
    due_at: float | None = None


@dataclass(kw_only=True)
class StoredForeign(Stored):
    """Another provider's intent or constraint. Its key has the kind `foreign`, and that id.

    A flight that was removed while it may have been in the air stays for the separation after it.
    """

    removed_at: float | None = None
    intent: ForeignIntent | None = None
    constraint: ForeignConstraint | None = None

    @property
    def entity(self) -> ForeignIntent | ForeignConstraint:
        entity = self.intent or self.constraint
        assert entity is not None
        return entity
