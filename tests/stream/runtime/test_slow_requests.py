"""A request that takes longer than the worker's session, injected through `sitecustomize`."""

from tests.service_fixtures import wait_until
from tests.stream.outside import NORTH, plan, write_airspaces

SLOW_CANCELLATIONS = """
import os, sys, time
if "skyslot_stream.decider" in sys.orig_argv:
    from skyslot_resolver.engine import Engine
    handle = Engine.handle
    def slowly(self, request, *times):
        is_slow = request.type == "cancel" and request.operator_id == "op-1"
        while is_slow and not os.path.exists({release!r}):
            time.sleep(0.05)
        return handle(self, request, *times)
    Engine.handle = slowly
elif "serve" in sys.orig_argv:
    from skyslot_stream.runtime import worker
    worker._STALLED_S = 7
"""


def test_a_stuck_decider_keeps_its_airspace_and_is_not_healthy(serve, outside, tmp_path):
    release = tmp_path / "release"
    (tmp_path / "sitecustomize.py").write_text(SLOW_CANCELLATIONS.format(release=str(release)))
    environment = {"PYTHONPATH": str(tmp_path)}
    service = serve(write_airspaces(tmp_path, NORTH), "--session-timeout-s=6", env=environment)
    outside.ask(plan("A", 1))
    outside.send({"type": "cancel", "operator_id": "op-1", "plan_id": "A"})
    wait_until(lambda: "decider has made no progress" in service.get("/healthz").text)
    assert service.status("/healthz") == 503
    release.touch()
    wait_until(lambda: outside.read("decisions")[-1]["status"] == "cancelled")
    wait_until(lambda: service.status("/healthz") == 200)
    assert len(service.events("recovered")) == 1
