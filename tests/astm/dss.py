"""A small DSS in memory, with the rules of InterUSS's.

Like the real one it compares coarse cells, heights and times, checks keys and never conflicts, and
hides an OVN from all but its manager. Its cells are squares of 0.01°, where the real ones are S2's.
"""

import json
import math
import secrets
import threading
import time
import uuid
from dataclasses import dataclass, replace

from joserfc import jwt
from joserfc.errors import JoseError

from tests.astm.servers import COORDINATION, MANAGEMENT, Refusal, Server, seconds_of, wire_time

PROCESSING, MONITORING = "utm.constraint_processing", "utm.conformance_monitoring_sa"
ARBITRATION = "utm.availability_arbitration"
NO_SUBSCRIPTION = "00000000-0000-4000-8000-000000000000"
INTENT, CONSTRAINT = "operational_intent", "constraint"
CELL = 0.01


@dataclass(frozen=True)
class Extent:
    cells: frozenset
    low: float
    high: float
    start: float
    end: float

    @classmethod
    def of(cls, volumes):
        first, *others = map(_extent_of, volumes)
        return first.joined(*others)

    def joined(self, *others):
        cells, *limits = zip(*(vars(each).values() for each in (self, *others)), strict=True)
        spans = (pick(each) for pick, each in zip((min, max, min, max), limits, strict=True))
        return Extent(frozenset().union(*cells), *spans)

    def meets(self, other):
        is_then = self.start <= other.end and other.start <= self.end
        is_level = self.low <= other.high and other.low <= self.high
        return is_then and is_level and not self.cells.isdisjoint(other.cells)

    def covers(self, other):
        return self.start <= other.start and other.end <= self.end and self.cells >= other.cells

    def times(self):
        return {"time_start": wire_time(self.start), "time_end": wire_time(self.end)}


def _extent_of(volume):
    prism = volume["volume"]
    if circle := prism.get("outline_circle"):
        centre, up = circle["center"], circle["radius"]["value"] / 111_000
        across = up / math.cos(math.radians(centre["lat"]))
        points = [(centre["lng"] + s * across, centre["lat"] + s * up) for s in (-1, 1)]
    else:
        points = [(each["lng"], each["lat"]) for each in prism["outline_polygon"]["vertices"]]
    (west, east), (south, north) = ((min(each), max(each)) for each in zip(*points, strict=True))
    if (east - west) * math.cos(math.radians(south)) * (north - south) * 111**2 > 2500:
        raise Refusal(413, "the area is over 2,500 km²")
    xs, ys = (range(int(a // CELL), int(b // CELL) + 1) for a, b in ((west, east), (south, north)))
    extent = Extent(
        frozenset((x, y) for x in xs for y in ys),
        (prism.get("altitude_lower") or {}).get("value", -math.inf),
        (prism.get("altitude_upper") or {}).get("value", math.inf),
        seconds_of(volume["time_start"]) if volume.get("time_start") else -math.inf,
        seconds_of(volume["time_end"]) if volume.get("time_end") else math.inf,
    )
    if extent.start > extent.end or extent.low > extent.high:
        raise Refusal(400, "a volume ends before it starts")
    return extent


@dataclass
class Entry:
    manager: str
    extent: Extent
    fields: dict


class Dss(Server):
    """`keys` are the authority's. `writes` lists every version of an intent that it accepted."""

    def __init__(self, *keys, port=0):
        super().__init__(port)
        self.entries = {INTENT: {}, CONSTRAINT: {}}
        self.subscriptions, self.availability, self.writes = {}, {}, []
        self._keys, self._lock = keys, threading.RLock()
        self._tokens = {}
        one, version, self.routes = "/([^/]+)", "(?:/([^/]*))?", []
        for kind, write, read in (
            (INTENT, (COORDINATION, MONITORING), (COORDINATION, MONITORING)),
            (CONSTRAINT, (MANAGEMENT,), (MANAGEMENT, PROCESSING)),
        ):
            self._add("POST", f"({kind})_references/query", read, self._query)
            self._add("GET", f"({kind})_references{one}", read, self._get)
            self._add("PUT", f"({kind})_references{one}{version}", write, self._put)
            self._add("DELETE", f"({kind})_references{one}{version}", write, self._delete)
        scopes = COORDINATION, PROCESSING
        self._add("POST", "subscriptions/query", scopes, self._query_subscriptions)
        self._add("GET", f"subscriptions{one}", scopes, self._get_subscription)
        self._add("PUT", f"subscriptions{one}{version}", scopes, self._put_subscription)
        self._add("DELETE", f"subscriptions{one}{version}", scopes, self._delete_subscription)
        readers = ARBITRATION, COORDINATION, MONITORING
        self._add("GET", f"uss_availability{one}", readers, self._get_availability)
        self._add("PUT", f"uss_availability{one}", (ARBITRATION,), self._set_availability)
        self._add("POST", "reports", (*readers, MANAGEMENT, PROCESSING), self._report)

    def intents(self, manager=None):
        """The references of all intents, or of one manager's, with their OVNs."""
        with self._lock:
            entries = self.entries[INTENT].values()
            return [self._shown(e, e.manager) for e in entries if manager in (None, e.manager)]

    def ovns(self):
        with self._lock:
            return [e.fields["ovn"] for kind in self.entries.values() for e in kind.values()]

    def _add(self, verb, pattern, scopes, function):
        def serve(request, *groups):
            claims = self._claims(request.headers.get("Authorization", "").removeprefix("Bearer "))
            request.caller, request.scopes = claims["sub"], claims.get("scope", "").split()
            if set(request.scopes).isdisjoint(scopes):
                raise Refusal(403, "the token lacks the scope")
            request.body = json.loads(request.raw) if request.raw else {}
            with self._lock:
                return function(request, *groups)

        self.routes.append((verb, f"/dss/v1/{pattern}", serve))

    def _claims(self, token):
        for key in () if token in self._tokens else self._keys:
            try:
                self._tokens[token] = jwt.decode(token, key, ["RS256"]).claims
            except (JoseError, ValueError):
                continue
        claims = self._tokens.get(token, {})
        if claims.get("aud") not in ("127.0.0.1", "localhost") or claims["exp"] < time.time():
            raise Refusal(401, "the token is not valid")
        return claims

    def _shown(self, entry, caller):
        availability = self.availability.get(entry.manager, ("Unknown", ""))[0]
        hidden = {} if caller == entry.manager else {"ovn": "Available from USS"}
        shown = {"manager": entry.manager, "uss_availability": availability}
        return entry.fields | entry.extent.times() | shown | hidden

    def _near(self, kind, extent, caller):
        entries = self.entries[kind].values()
        return [self._shown(each, caller) for each in entries if each.extent.meets(extent)]

    def _query(self, request, kind):
        extent = Extent.of([request.body["area_of_interest"]])
        return 200, {f"{kind}_references": self._near(kind, extent, request.caller)}

    def _get(self, request, kind, entity_id):
        entry = _found(self.entries[kind], entity_id)
        return 200, {f"{kind}_reference": self._shown(entry, request.caller)}

    def _put(self, request, kind, entity_id, ovn):
        body, extent = request.body, Extent.of(request.body["extents"])
        if not math.isfinite(extent.start + extent.end + extent.low + extent.high):
            raise Refusal(400, "the extents need times and heights")
        if extent.end < time.time():
            raise Refusal(400, "the extents end in the past")
        old = _current(self.entries[kind], entity_id, request.caller, "ovn", ovn, 400)
        fields = {"id": entity_id, "uss_base_url": body["uss_base_url"]}
        fields["version"] = old.fields["version"] + 1 if old else 1
        fields["ovn"] = secrets.token_urlsafe(24)
        if kind == INTENT:
            fields |= self._admit(request, entity_id, extent, old)
        entry = self.entries[kind][entity_id] = Entry(request.caller, extent, fields)
        if kind == INTENT:
            self.writes.append(self._shown(entry, entry.manager) | {"at": time.time()})
        self._drop_unused_subscription(old)
        changed = extent.joined(old.extent) if old else extent
        return 200 if old else 201, self._changed(kind, entry, changed)

    def _admit(self, request, entity_id, extent, old):
        """Checks an intent's state, subscription and key."""
        body, state = request.body, request.body["state"]
        is_nominal = state in ("Accepted", "Activated")
        if state != "Accepted" and (old is None or state == "Ended"):
            raise Refusal(400, "an intent starts as Accepted")
        if not is_nominal and MONITORING not in request.scopes:
            raise Refusal(403, "an off-nominal state needs the scope of conformance monitoring")
        subscription_id, subscription = body.get("subscription_id"), None
        if wanted := body.get("new_subscription"):
            subscription_id = str(uuid.uuid4())
            flags = {"notify_for_operational_intents": True, "implicit_subscription": True}
            subscription = _subscription(request.caller, subscription_id, extent, wanted | flags)
        elif subscription_id:
            subscription = _found(self.subscriptions, subscription_id, request.caller, 400)
            if subscription.fields["implicit_subscription"]:
                subscription = replace(subscription, extent=subscription.extent.joined(extent))
            elif not subscription.extent.covers(extent):
                raise Refusal(400, "the subscription does not cover the intent")
        elif state != "Accepted":
            raise Refusal(400, "this state needs a subscription")
        key, missing = set(body.get("key") or ()), {INTENT: [], CONSTRAINT: []}
        has_constraints = subscription and subscription.fields["notify_for_constraints"]
        for kind in [INTENT] * is_nominal + [CONSTRAINT] * bool(is_nominal and has_constraints):
            for each in self._near(kind, extent, request.caller):
                is_waived = (each["uss_availability"], each.get("state")) == ("Down", "Accepted")
                is_known = self.entries[kind][each["id"]].fields["ovn"] in key
                if not (is_known or is_waived or each["id"] == entity_id):
                    missing[kind].append(each)
        if any(missing.values()):
            raise Refusal(409, "OVNs are missing", **{f"missing_{k}s": missing[k] for k in missing})
        if subscription:
            self.subscriptions[subscription_id] = subscription
        return {"state": state, "subscription_id": subscription_id or NO_SUBSCRIPTION}

    def _delete(self, request, kind, entity_id, ovn):
        if not ovn:
            raise Refusal(400, "a deletion needs the OVN")
        old = _current(self.entries[kind], entity_id, request.caller, "ovn", ovn, 404)
        del self.entries[kind][entity_id]
        answer = self._changed(kind, old, old.extent)
        self._drop_unused_subscription(old)
        return 200, answer

    def _changed(self, kind, entry, extent):
        subscribers = {}
        for each in self.subscriptions.values():
            fields = each.fields
            if fields[f"notify_for_{kind}s"] and each.extent.meets(extent):
                fields["notification_index"] += 1
                state = {"subscription_id": fields["id"]}
                state["notification_index"] = fields["notification_index"]
                subscribers.setdefault(fields["uss_base_url"], []).append(state)
        listed = [{"uss_base_url": url, "subscriptions": each} for url, each in subscribers.items()]
        return {f"{kind}_reference": self._shown(entry, entry.manager), "subscribers": listed}

    def _dependents(self, subscription_id):
        intents = self.entries[INTENT].items()
        return [key for key, each in intents if each.fields["subscription_id"] == subscription_id]

    def _drop_unused_subscription(self, old):
        entry = old and self.subscriptions.get(old.fields.get("subscription_id"))
        is_implicit = entry and entry.fields["implicit_subscription"]
        if is_implicit and not self._dependents(entry.fields["id"]):
            del self.subscriptions[entry.fields["id"]]

    def _shown_subscription(self, entry):
        dependents = {"dependent_operational_intents": self._dependents(entry.fields["id"])}
        return entry.fields | entry.extent.times() | dependents

    def _query_subscriptions(self, request):
        extent, every = Extent.of([request.body["area_of_interest"]]), self.subscriptions.values()
        own = [each for each in every if each.manager == request.caller]
        found = [
            each for each in own if each.extent.meets(extent) and each.extent.end > time.time()
        ]
        return 200, {"subscriptions": [self._shown_subscription(each) for each in found]}

    def _get_subscription(self, request, subscription_id):
        entry = _found(self.subscriptions, subscription_id, request.caller)
        return 200, {"subscription": self._shown_subscription(entry)}

    def _put_subscription(self, request, subscription_id, version):
        body, caller, extent = request.body, request.caller, Extent.of([request.body["extents"]])
        start = time.time() if math.isinf(extent.start) else extent.start
        end = start + 86_400 if math.isinf(extent.end) else extent.end
        if end - start > 86_400 or start < time.time() - 300:
            raise Refusal(400, "a subscription starts now or later, and lasts 24 hours at most")
        extent = replace(extent, start=start, end=end)
        old = _current(self.subscriptions, subscription_id, caller, "version", version, 404)
        entry = _subscription(caller, subscription_id, extent, body)
        if old:
            entry.fields["notification_index"] = old.fields["notification_index"]
            intents = (self.entries[INTENT][each] for each in self._dependents(subscription_id))
            if not all(extent.covers(each.extent) for each in intents):
                raise Refusal(400, "the subscription would not cover its intents")
        self.subscriptions[subscription_id] = entry
        kinds = [kind for kind in self.entries if entry.fields[f"notify_for_{kind}s"]]
        near = {f"{kind}_references": self._near(kind, extent, caller) for kind in kinds}
        return 200, {"subscription": self._shown_subscription(entry)} | near

    def _delete_subscription(self, request, subscription_id, version):
        if not version or self._dependents(subscription_id):
            raise Refusal(400, "a deletion needs the version, and no intent may depend on it")
        old = _current(self.subscriptions, subscription_id, request.caller, "version", version, 404)
        del self.subscriptions[subscription_id]
        return 200, {"subscription": self._shown_subscription(old)}

    def _get_availability(self, _, manager):
        availability, version = self.availability.get(manager, ("Unknown", ""))
        return 200, {"status": {"uss": manager, "availability": availability}, "version": version}

    def _set_availability(self, request, manager):
        if request.body.get("old_version", "") != self.availability.get(manager, ("", ""))[1]:
            raise Refusal(409, "that is not the present version")
        self.availability[manager] = request.body["availability"], secrets.token_urlsafe(24)
        return self._get_availability(request, manager)

    def _report(self, request):
        return 201, {"exchange": request.body["exchange"], "report_id": str(uuid.uuid4())}


def _subscription(manager, subscription_id, extent, given):
    flags = "notify_for_operational_intents", "notify_for_constraints", "implicit_subscription"
    fields = {"id": subscription_id, "version": secrets.token_urlsafe(24), "notification_index": 0}
    fields |= {"uss_base_url": given["uss_base_url"]} | {e: bool(given.get(e)) for e in flags}
    return Entry(manager, extent, fields)


def _found(entries, entity_id, manager=None, status_if_missing=404):
    if str(uuid.UUID(entity_id)) not in entries:
        raise Refusal(status_if_missing, "there is no such entity")
    if manager not in (None, entries[entity_id].manager):
        raise Refusal(403, "another provider manages it")
    return entries[entity_id]


def _current(entries, entity_id, manager, field, version, status_if_missing):
    """The entry that a write replaces, which has to name its version."""
    if not version and str(uuid.UUID(entity_id)) not in entries:
        return None
    entry = _found(entries, entity_id, manager, status_if_missing)
    if entry.fields[field] != version:
        raise Refusal(409, "that is not the present version")
    return entry
