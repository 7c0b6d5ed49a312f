"""Plans against InterUSS's mock USS, on the test DSS: `make interop`.

The argument is the `bin` folder of a Python 3.13 environment with `interuss-monitoring`.
"""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx

from skyslot.broker import LocalBroker
from skyslot.broker.ports import free_port
from tests.astm.deployment import Deployment, Skyslot
from tests.astm.shapes import prism
from tests.service_fixtures import wait_until

SCOPES = "interuss.flight_planning.plan interuss.flight_planning.direct_automated_test"
FLIGHTS, AT_ONCE = 20, 4


def start_mock(deployment, programs):
    """Starts the mock USS on loopback, and returns its address."""
    address, key = f"127.0.0.1:{free_port()}", deployment.directory / "authority.pem"
    key.write_bytes(deployment.authority.key.as_pem(private=False))
    settings = {
        "MOCK_USS_AUTH_SPEC": f"DummyOAuth({deployment.authority.url}/token,mock)",
        "MOCK_USS_BASE_URL": f"http://{address}",
        "MOCK_USS_DSS_URL": deployment.dss.url,
        "MOCK_USS_PUBLIC_KEY": str(key),
        "MOCK_USS_SERVICES": "scdsc,flight_planning",
        "MOCK_USS_TOKEN_AUDIENCE": "127.0.0.1",
        "NO_PROXY": "127.0.0.1",
    }
    # It notifies itself while it plans, so it needs more threads than there are plans at once.
    command = [programs / "gunicorn", "--preload", "--workers=2", f"--threads={4 * AT_ONCE}"]
    command += [f"--bind={address}", "--no-control-socket", "monitoring.mock_uss.app:webapp"]
    with (deployment.directory / "mock.log").open("w") as log:
        mock = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
    deployment.exits.callback(mock.wait)
    deployment.exits.callback(mock.terminate)

    def answers():
        assert mock.poll() is None, (deployment.directory / "mock.log").read_text()
        with suppress(httpx.TransportError):
            return httpx.get(f"http://{address}/status", trust_env=False).is_success

    wait_until(answers, "the mock USS")
    return f"http://{address}"


class Planner:
    """A provider's flight-planning interface."""

    def __init__(self, url, headers):
        base_url = f"{url}/flight_planning/v1/flight_plans"
        self._http = httpx.Client(base_url=base_url, headers=headers, timeout=60, trust_env=False)

    def plan(self, volume, priority=0):
        """The flight's id, or None if it was not planned."""
        basics = {"usage_state": "Planned", "uas_state": "Nominal", "area": [volume]}
        flight = {"basic_information": basics, "astm_f3548_21": {"priority": priority}}
        body = {"flight_plan": flight, "execution_style": "IfAllowed"}
        flight_id = body["request_id"] = str(uuid.uuid4())
        answer = self._http.put(f"/{flight_id}", json=body).raise_for_status().json()
        return flight_id if answer["planning_result"] == "Completed" else None

    def close(self, flight_id):
        self._http.delete(f"/{flight_id}").raise_for_status()

    def intents_a_second(self, volumes):
        """The rate of flights that it planned, and how many it did not. It closes them again."""
        started_at = time.monotonic()
        with ThreadPoolExecutor(AT_ONCE) as pool:
            planned = [each for each in pool.map(self.plan, volumes) if each]
        rate = len(planned) / (time.monotonic() - started_at)
        for flight_id in planned:
            self.close(flight_id)
        return rate, len(volumes) - len(planned)


def run(deployment, programs):
    service = Skyslot(deployment, "skyslot", options=["--test-interface"])
    headers = deployment.authority.headers("harness", SCOPES)
    mock, takeoff = Planner(start_mock(deployment, programs), headers), round(time.time()) + 3600
    service.wait_ready()

    assert mock.plan(prism(500, 500, takeoff, takeoff + 100))
    service.file_plan("ours", takeoff)
    approval = service.wait_for("ours", "approved")
    assert (approval["delay_s"], approval["blocked_by"][0]["operator_id"]) == (110, "mock")
    print("Skyslot delays its flight until the mock's is over.")

    in_our_slot = prism(500, 500, takeoff + 120, takeoff + 150)
    assert not mock.plan(in_our_slot)
    print("The mock refuses a flight in Skyslot's slot.")

    emergency = mock.plan(in_our_slot, priority=100)
    assert service.wait_for("ours", "moved")["reason"]["code"] == "foreign_priority"
    print("Skyslot gives way to the mock's emergency.")

    mock.close(emergency)
    service.cancel("ours")
    service.wait_for("ours", "cancelled")
    service.verify()
    assert mock.plan(prism(500, 500, takeoff + 120, takeoff + 400))
    print("The mock takes the slot that Skyslot has given up.")

    starts = [takeoff + 3600 + 200 * each for each in range(FLIGHTS)]
    volumes = [prism(3000, 3000, start, start + 100) for start in starts]
    for name, planner in ("Skyslot", Planner(service.url, headers)), ("The mock", mock):
        rate, failed = planner.intents_a_second(volumes)
        print(f"{name} plans {rate:.1f} intents a second, {AT_ONCE} at a time; {failed} failed.")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as directory,
        LocalBroker() as broker,
        Deployment(Path(directory), broker.address) as running,
    ):
        run(running, Path(sys.argv[1]).absolute())
