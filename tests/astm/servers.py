"""Small HTTP servers on loopback: the base of the test DSS, an authority, and another provider."""

import base64
import json
import re
import threading
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx
from joserfc import jwt
from joserfc.jwk import RSAKey

SECRET = "test-secret"
COORDINATION = "utm.strategic_coordination"
MANAGEMENT = "utm.constraint_management"


class Refusal(Exception):
    def __init__(self, status, message, **fields):
        self.status, self.body = status, {"message": message, **fields}


class Drop(Exception):
    """Closes the connection with no answer."""


def wire_time(seconds):
    value = datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")
    return {"value": value, "format": "RFC3339"}


def seconds_of(wire):
    return datetime.fromisoformat(wire["value"]).timestamp()


class Server:
    """Serves `routes`: (verb, pattern, function of the request and the pattern's groups).

    A function returns a status, a body, and maybe headers. `before` and `after` are for faults.
    """

    routes = ()

    def __init__(self, port=0):
        self.requests = []
        self.before = self.after = lambda request: None
        server = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def answer(self):
                with suppress(OSError):
                    server._serve(self)

            do_GET = do_PUT = do_POST = do_DELETE = answer

            def log_message(self, *_):
                pass

        class Listener(ThreadingHTTPServer):
            request_queue_size = 256

            def handle_error(self, *_):  # A killed client resets its connections.
                pass

        self._http = Listener(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def _serve(self, http):
        url, raw = urlsplit(http.path), http.rfile.read(int(http.headers.get("Content-Length", 0)))
        request = SimpleNamespace(
            verb=http.command, path=url.path, query=url.query, headers=http.headers, raw=raw
        )
        request.at, request.status = time.time(), None
        self.requests.append(request)
        try:
            try:
                self.before(request)
                request.status, body, *headers = self._route(request)
            except Refusal as refusal:
                request.status, body, headers = refusal.status, refusal.body, []
            self.after(request)
        except Drop:
            http.close_connection = True
            return
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        http.send_response(request.status)
        fields = {"Content-Type": "application/json", "Content-Length": len(body)}
        for name, value in (fields | (headers[0] if headers else {})).items():
            http.send_header(name, value)
        http.end_headers()
        http.wfile.write(body)

    def _route(self, request):
        for verb, pattern, function in self.routes:
            if verb == request.verb and (found := re.fullmatch(pattern, request.path)):
                try:
                    return function(request, *(each and unquote(each) for each in found.groups()))
                except (KeyError, TypeError, ValueError) as error:
                    raise Refusal(400, f"invalid request: {error!r}") from None
        raise Refusal(404, "no such route")


class Authority(Server):
    """Gives tokens by the client credentials grant, and by GET as InterUSS's dummy server does."""

    def __init__(self):
        super().__init__()
        self.key = RSAKey.generate_key(2048)
        self.routes = [
            ("POST", "/token", self._grant),
            ("GET", "/token", self._dummy),
            ("GET", "/jwks", lambda _: (200, {"keys": [self.key.as_dict(private=False)]})),
        ]

    def token(self, subject, scope=COORDINATION, **claims):
        usual = {"iss": "test", "aud": "127.0.0.1", "exp": int(time.time()) + 3600}
        claims = usual | {"sub": subject, "scope": scope} | claims
        return jwt.encode({"alg": "RS256"}, {k: v for k, v in claims.items() if v}, self.key)

    def headers(self, subject, scope=COORDINATION, **claims):
        return {"Authorization": f"Bearer {self.token(subject, scope, **claims)}"}

    def _grant(self, request):
        login = base64.b64decode(request.headers["Authorization"].split()[1]).decode()
        client, form = login.partition(":")[0], dict(parse_qsl(request.raw.decode()))
        if login != f"{client}:{SECRET}" or form["grant_type"] != "client_credentials":
            raise Refusal(401, "unknown client")
        token = self.token(client, form["scope"], aud=form["audience"])
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": 3600}

    def _dummy(self, request):
        query = dict(parse_qsl(request.query))
        token = self.token(query["sub"], query.get("scope"), aud=query["intended_audience"])
        return 200, {"access_token": token}


class Provider(Server):
    """Another provider, which publishes whatever a test asks for and checks no conflicts."""

    def __init__(self, name, authority, dss):
        super().__init__()
        self.name, self.entities, self.notifications = name, {}, []
        self._dss = dss
        scope = f"{COORDINATION} {MANAGEMENT} utm.conformance_monitoring_sa"
        self.http = httpx.Client(
            headers=authority.headers(name, scope), timeout=30, trust_env=False
        )
        self.routes = [
            ("GET", r"/uss/v1/(operational_intent|constraint)s/([^/]+)", self._details),
            ("POST", "/uss/v1/operational_intents", self._notified),
            ("POST", "/uss/v1/reports", lambda _: (201, {})),
        ]

    def publish(self, volumes, priority=0, state="Accepted", entity_id=None, notify=True):
        """Creates or changes an intent, and returns its id."""
        body = {"state": state, "new_subscription": {"uss_base_url": self.url}}
        details = {"volumes": volumes, "off_nominal_volumes": [], "priority": priority}
        return self._put("operational_intent", entity_id, body, details, notify)

    def constrain(self, volumes, entity_id=None, notify=True):
        return self._put("constraint", entity_id, {}, {"volumes": volumes}, notify)

    def remove(self, entity_id, notify=True):
        reference = self.entities.pop(entity_id)["reference"]
        kind = "operational_intent" if "state" in reference else "constraint"
        url = f"{self._dss.url}/dss/v1/{kind}_references/{entity_id}/{reference['ovn']}"
        answer = self.http.delete(url).raise_for_status().json()
        self._notify(kind, entity_id, answer["subscribers"] * notify)

    def subscribe(self, volume):
        body = {"extents": volume, "uss_base_url": self.url, "notify_for_operational_intents": True}
        url = f"{self._dss.url}/dss/v1/subscriptions/{uuid.uuid4()}"
        self.http.put(url, json=body).raise_for_status()

    def details_of(self, reference):
        url = f"{reference['uss_base_url']}/uss/v1/operational_intents/{reference['id']}"
        return self.http.get(url).raise_for_status().json()["operational_intent"]

    def _put(self, kind, entity_id, body, details, notify):
        url = f"{self._dss.url}/dss/v1/{kind}_references/{entity_id or uuid.uuid4()}"
        url += f"/{self.entities[entity_id]['reference']['ovn']}" if entity_id else ""
        body |= {"extents": details["volumes"], "uss_base_url": self.url}
        while (answer := self.http.put(url, json=body | {"key": self._dss.ovns()})).is_error:
            assert "missing_operational_intents" in answer.text, answer.text
        reference = answer.json()[f"{kind}_reference"]
        self.entities[reference["id"]] = {"reference": reference, "details": details}
        self._notify(kind, reference["id"], answer.json()["subscribers"] * notify)
        return reference["id"]

    def _notify(self, kind, entity_id, subscribers):
        for each in subscribers:
            if each["uss_base_url"] != self.url:
                body = {f"{kind}_id": entity_id, "subscriptions": each["subscriptions"]}
                body[kind] = self.entities.get(entity_id)
                self.http.post(f"{each['uss_base_url']}/uss/v1/{kind}s", json=body)

    def _details(self, _, kind, entity_id):
        if entity_id not in self.entities:
            raise Refusal(404, "no such entity")
        return 200, {kind: self.entities[entity_id]}

    def _notified(self, request):
        self.notifications.append(json.loads(request.raw) | {"at": request.at})
        return 204, b""
