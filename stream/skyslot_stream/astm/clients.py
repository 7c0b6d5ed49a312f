"""The standard's operations that Skyslot calls: on the DSS, and on other providers."""

from contextlib import suppress
from typing import Any
from urllib.parse import quote

from uas_standards.astm.f3548.v21.api import OPERATIONS, OperationID
from uas_standards.astm.f3548.v21.constants import Scope

from skyslot_schemas.base import Output
from skyslot_schemas.sharing import OFF_NOMINAL, IntentReference, IntentState, Reference
from skyslot_schemas.sharing_settings import AstmSettings
from skyslot_stream.astm.authority import Tokens
from skyslot_stream.astm.protocol import (
    ConflictAnswer,
    ConstraintAnswer,
    ConstraintReferenceAnswer,
    IntentAnswer,
    QueryAnswer,
    ReferenceAnswer,
    Subscriber,
)
from skyslot_stream.astm.transport import CallFailed, InvalidAnswer, Reply, Transport

Json = dict[str, Any]
_COORDINATION: str = Scope.StrategicCoordination.value
_CONSTRAINTS: str = Scope.ConstraintProcessing.value
_MONITORING: str = Scope.ConformanceMonitoringForSituationalAwareness.value


class _Subscription(Output):
    version: str


class _SubscriptionAnswer(Output):
    subscription: _Subscription


class _Status(Output):
    availability: str


class _AvailabilityAnswer(Output):
    status: _Status


class _Caller:
    def __init__(self, transport: Transport, tokens: Tokens) -> None:
        self._transport, self._tokens = transport, tokens

    async def _call(
        self,
        base_url: str,
        operation: OperationID,
        body: Json | None = None,
        scope: str = _COORDINATION,
        **ids: str,
    ) -> Reply:
        described = OPERATIONS[operation]
        path = described.path.format(**{name: quote(ids[name], safe="") for name in ids})
        audience = self._transport.host_of(base_url)
        token = await self._tokens.get(audience, scope)
        answer = await self._transport.call(
            described.verb, base_url.rstrip("/") + path, body, token
        )
        if answer.status == 401:
            self._tokens.note_refusal(audience, scope)
        return answer

    async def _report(self, base_url: str, operation: OperationID, fault: InvalidAnswer) -> None:
        """A report is a courtesy, so its failure is only logged."""
        exchange = fault.exchange.as_record() | {"problem": fault.problem}
        with suppress(CallFailed):
            await self._call(base_url, operation, {"exchange": exchange})


class Dss(_Caller):
    """The Discovery and Synchronization Service. Every method may raise CallFailed."""

    def __init__(self, settings: AstmSettings, transport: Transport, tokens: Tokens) -> None:
        super().__init__(transport, tokens)
        self._settings, self._url = settings, settings.dss_url

    async def intent(self, intent_id: str) -> IntentReference | None:
        operation = OperationID.GetOperationalIntentReference
        answer = await self._call(self._url, operation, entityid=intent_id)
        if answer.status == 404:
            return None
        return answer.read(ReferenceAnswer).operational_intent_reference

    async def constraint(self, constraint_id: str) -> Reference | None:
        operation = OperationID.GetConstraintReference
        answer = await self._call(self._url, operation, None, _CONSTRAINTS, entityid=constraint_id)
        if answer.status == 404:
            return None
        return answer.read(ConstraintReferenceAnswer).constraint_reference

    async def references_in(self, area: Json) -> list[Reference]:
        """The intents in a volume, and the constraints if the airspace follows those."""
        body = {"area_of_interest": area}
        answer = await self._call(self._url, OperationID.QueryOperationalIntentReferences, body)
        found: list[Reference] = [*answer.read(QueryAnswer).operational_intent_references]
        if self._settings.constraints:
            operation = OperationID.QueryConstraintReferences
            answer = await self._call(self._url, operation, body, _CONSTRAINTS)
            found += answer.read(QueryAnswer).constraint_references
        return found

    async def put_intent(
        self,
        intent_id: str,
        ovn: str | None,
        state: IntentState,
        extents: list[Json],
        key: set[str],
    ) -> ReferenceAnswer | ConflictAnswer:
        """Creates a reference, or replaces the version `ovn`. Each has its own subscription."""
        base_url = self._settings.base_url
        body = {
            "extents": extents,
            "key": sorted(key),
            "state": state,
            "uss_base_url": base_url,
            "new_subscription": {
                "uss_base_url": base_url,
                "notify_for_constraints": self._settings.constraints,
            },
        }
        scope = f"{self._scope} {_MONITORING}" if state in OFF_NOMINAL else self._scope
        operation = OperationID.CreateOperationalIntentReference
        if ovn is not None:
            operation = OperationID.UpdateOperationalIntentReference
        answer = await self._call(
            self._url, operation, body, scope, entityid=intent_id, ovn=ovn or ""
        )
        if answer.status == 409:
            return answer.read(ConflictAnswer, 409)
        return answer.read(ReferenceAnswer, 201)

    async def delete_intent(self, intent_id: str, ovn: str) -> ReferenceAnswer | None:
        """None if the DSS does not have that version."""
        operation = OperationID.DeleteOperationalIntentReference
        answer = await self._call(self._url, operation, entityid=intent_id, ovn=ovn)
        return None if answer.status in (404, 409) else answer.read(ReferenceAnswer)

    async def subscribe(self, subscription_id: str, extents: Json) -> None:
        """Creates or renews a subscription to an area."""
        ids = {"subscriptionid": subscription_id}
        answer = await self._call(self._url, OperationID.GetSubscription, None, self._scope, **ids)
        operation = OperationID.CreateSubscription
        if answer.status != 404:
            operation = OperationID.UpdateSubscription
            ids["version"] = answer.read(_SubscriptionAnswer).subscription.version
        body = {
            "extents": extents,
            "uss_base_url": self._settings.base_url,
            "notify_for_operational_intents": True,
            "notify_for_constraints": self._settings.constraints,
        }
        (await self._call(self._url, operation, body, self._scope, **ids)).expect(200, 201)

    async def is_down(self, manager: str) -> bool:
        """Whether the deployment's arbitrator has declared a provider down."""
        answer = await self._call(self._url, OperationID.GetUssAvailability, uss_id=manager)
        return answer.read(_AvailabilityAnswer).status.availability == "Down"

    async def report(self, fault: InvalidAnswer) -> None:
        await self._report(self._url, OperationID.MakeDssReport, fault)

    @property
    def _scope(self) -> str:
        return f"{_COORDINATION} {_CONSTRAINTS}" if self._settings.constraints else _COORDINATION


class Providers(_Caller):
    """Other providers, at the addresses that the DSS gives. Every method may raise CallFailed."""

    async def details(self, reference: Reference) -> tuple[IntentAnswer | ConstraintAnswer, Reply]:
        """The details of an intent or a constraint, from its manager."""
        url, entity_id = reference.uss_base_url, reference.id
        read: IntentAnswer | ConstraintAnswer
        if isinstance(reference, IntentReference):
            operation = OperationID.GetOperationalIntentDetails
            answer = await self._call(url, operation, entityid=entity_id)
            read = answer.read(IntentAnswer)
        else:
            operation = OperationID.GetConstraintDetails
            answer = await self._call(url, operation, None, _CONSTRAINTS, entityid=entity_id)
            read = answer.read(ConstraintAnswer)
        return read, answer

    async def notify(self, subscriber: Subscriber, intent_id: str, intent: Json | None) -> None:
        """Tells a subscriber of an intent's new version, or with none, of its deletion."""
        body: Json = {"operational_intent_id": intent_id, "subscriptions": subscriber.subscriptions}
        if intent is not None:
            body["operational_intent"] = intent
        operation = OperationID.NotifyOperationalIntentDetailsChanged
        # 409 says that it has a newer version already.
        (await self._call(subscriber.uss_base_url, operation, body)).expect(200, 204, 409)

    async def report(self, base_url: str, fault: InvalidAnswer) -> None:
        await self._report(base_url, OperationID.MakeUssReport, fault)
