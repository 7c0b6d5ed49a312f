import json
import math
import re
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx
import pytest
import yaml

from skyslot.broker.ports import free_port
from tests.deploy.manifests import DEPLOY, ROOT, clean_environment, compose, run
from tests.service_fixtures import wait_until
from tests.tools import program

PROMETHEUS = DEPLOY / "prometheus"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/skyslot.json").read_text())
(GROUP,) = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
MANUAL = (ROOT / "docs/authorities/monitoring.md").read_text()
# What Grafana puts in their place with "All" chosen.
VARIABLES = {"$airspace": ".+", "$__rate_interval": "1m", "$__range": "3600s"}
# Users' own alerts name these, so none may go or change its type or labels.
PROMISED = {
    "decisions_total": ("counter", {"airspace", "status", "method"}),
    "delay_seconds": ("histogram", {"airspace"}),
    "decision_latency_seconds": ("histogram", {"airspace"}),
    "batch_size": ("histogram", {"airspace"}),
    "batch_solve_seconds": ("histogram", {"airspace"}),
    "batch_gap_ratio": ("gauge", {"airspace"}),
    "reservations": ("gauge", {"airspace"}),
    "queued_plans": ("gauge", {"airspace"}),
    "overdue_plans": ("gauge", {"airspace"}),
    "batch_delay_seconds_total": ("counter", {"airspace"}),
    "batch_fcfs_delay_seconds_total": ("counter", {"airspace"}),
    "fcfs_deviation_seconds_total": ("counter", {"airspace"}),
    "dead_letters_total": ("counter", {"reason"}),
    "consumer_lag": ("gauge", set()),
    "recovery_seconds": ("gauge", set()),
}


@contextmanager
def running(command, port, ready_path, log):
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=clean_environment())
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as http:

            def is_ready():
                assert process.poll() is None, log.read_text()
                with suppress(httpx.TransportError):
                    return http.get(ready_path).status_code == 200

            wait_until(is_ready, log.name, timeout_s=300)
            yield http
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(60)
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def demo(broker, tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("demo") / "demo.log"
    command = [sys.executable, "-m", "skyslot", "demo", "--watch", f"--broker={broker}"]
    with running([*command, f"--http=127.0.0.1:{port}"], port, "/readyz", log) as http:
        yield http


@pytest.fixture(scope="module")
def prometheus(demo, tmp_path_factory):
    """It has the shipped configuration, but for the demo's address and a quicker pace."""
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "2s"}
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    for job in config["scrape_configs"]:
        job["static_configs"] = [{"targets": [demo.base_url.netloc.decode()]}]
    (folder / "config.yml").write_text(yaml.safe_dump(config))
    command = [program("prometheus"), f"--config.file={folder}/config.yml"]
    command += [f"--storage.tsdb.path={folder}/data", f"--web.listen-address=127.0.0.1:{port}"]
    with running(command, port, "/-/ready", folder / "prometheus.log") as http:
        yield http


def query(prometheus, expression):
    for name, value in VARIABLES.items():
        expression = expression.replace(name, value)
    answer = prometheus.get("/api/v1/query", params={"query": expression}).json()
    assert answer["status"] == "success", (expression, answer)
    return [each for each in answer["data"]["result"] if math.isfinite(float(each["value"][1]))]


def metric_names(text):
    return {re.sub(r"_(bucket|sum|count)$", "", name) for name in re.findall(r"skyslot_\w+", text)}


def test_promtool_accepts_the_configuration_and_the_alerts_cases():
    run(program("promtool"), "check", "config", PROMETHEUS / "prometheus.yml")
    run(program("promtool"), "test", "rules", *PROMETHEUS.glob("*.test.yml"))


@pytest.mark.parametrize("rule", GROUP["rules"], ids=lambda rule: rule["alert"])
def test_each_alert_has_a_runbook_entry_and_cases_for_and_against(rule):
    name = rule["alert"]
    assert f"\n### {name}\n" in MANUAL
    assert rule["annotations"]["runbook"] == f"docs/authorities/monitoring.md#{name.lower()}"
    tests = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {"exp_alerts" in case for case in cases if case["alertname"] == name} == {True, False}


def test_grafana_is_pointed_at_the_dashboard_and_at_prometheus():
    provisioning = DEPLOY / "grafana/provisioning"
    (provider,) = yaml.safe_load((provisioning / "dashboards/skyslot.yml").read_text())["providers"]
    assert provider["options"]["path"] in str(compose()["grafana"]["volumes"])
    sources = yaml.safe_load((provisioning / "datasources/prometheus.yml").read_text())
    assert [each["url"] for each in sources["datasources"]] == ["http://prometheus:9090"]
    squares = [
        (place["x"] + x, place["y"] + y)
        for place in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for x in range(place["w"])
        for y in range(place["h"])
    ]
    assert len(squares) == len(set(squares)), "panels overlap"


def test_the_metrics_are_clean_complete_and_documented(demo, prometheus):
    text = demo.get("/metrics").text + demo.get("/metrics/operators").text
    run(program("promtool"), "check", "metrics", input=text)
    types = dict(re.findall(r"^# TYPE (\w+) (\w+)$", text, re.MULTILINE))
    for name, (kind, labels) in PROMISED.items():
        assert types[f"skyslot_{name}"] == kind
        series = f"skyslot_{name}{'_count' if kind == 'histogram' else ''}"
        first, *_ = wait_until(lambda series=series: query(prometheus, series), series)
        assert set(first["metric"]) - {"__name__", "job", "instance"} == labels
    assert metric_names(MANUAL) == set(types)
    assert metric_names(str(GROUP)) <= set(types)
    assert {f"skyslot_{name}" for name in PROMISED} <= metric_names(str(DASHBOARD))


def test_every_query_of_the_dashboard_gives_figures_for_the_demo(prometheus):
    targets = [target for panel in DASHBOARD["panels"] for target in panel["targets"]]
    assert len(targets) > len(DASHBOARD["panels"]) > 0
    for target in targets:
        found = wait_until(lambda t=target: query(prometheus, t["expr"]), target["expr"])
        legend_labels = re.findall(r"{{(\w+)}}", target.get("legendFormat", ""))
        assert all(set(legend_labels) == set(each["metric"]) for each in found), target

    _, airspaces = DASHBOARD["templating"]["list"]
    series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", airspaces["query"]).groups()
    values = prometheus.get(f"/api/v1/label/{label}/values", params={"match[]": series})
    assert values.json()["data"] == ["city"]


def test_every_alert_is_evaluated_and_none_fires_on_the_demo(prometheus):
    def rules():
        groups = prometheus.get("/api/v1/rules").json()["data"]["groups"]
        loaded = [rule for group in groups for rule in group["rules"]]
        return all(rule["health"] != "unknown" for rule in loaded) and loaded

    states = {
        rule["name"]: (rule["health"], rule["state"] == "firing") for rule in wait_until(rules)
    }
    shipped = [
        rule["alert"]
        for path in PROMETHEUS.glob("*alerts.yml")
        for group in yaml.safe_load(path.read_text())["groups"]
        for rule in group["rules"]
    ]
    assert len(shipped) > len(GROUP["rules"])
    assert states == dict.fromkeys(shipped, ("ok", False))
