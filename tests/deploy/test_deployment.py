import json
import re
import shutil
import sys
import tomllib

import kubernetes_validate
import pytest
import typer
import yaml

from skyslot.broker.jvm import java_command
from skyslot.cli import serve as serve_module
from skyslot.files import load_airspaces
from tests.deploy.manifests import (
    DEPLOY,
    OVERLAYS,
    ROOT,
    clean_environment,
    compose,
    dockerfile,
    instruction,
    kustomize,
    pod,
    resource,
    run,
    variables,
)

KUBERNETES = "1.32"


def parse_serve(environment, monkeypatch):
    """What `skyslot serve` makes of these variables. It must know each of them."""
    app = typer.Typer()
    app.command()(serve_module.run)
    command = typer.main.get_command(app)
    ours = {name: value for name, value in environment.items() if name.startswith("SKYSLOT_")}
    assert set(ours) <= {each.envvar for each in command.params} | {"SKYSLOT_TOKENS"}
    for name, value in ours.items():
        monkeypatch.setenv(name, value)
    return command.make_context("serve", []).params


def kafka_settings(environment, folder):
    """Runs the image's own set-up, in which Kafka checks the settings and formats its storage."""
    for name in ("default", "mounted", "final"):
        (folder / name).mkdir()
    for name in ("server.properties", "log4j2.yaml", "tools-log4j2.yaml"):
        (folder / "default" / name).touch()
    options = [f"--{name}-configs-dir={folder / name}" for name in ("default", "mounted", "final")]
    environment = clean_environment() | environment | {"KAFKA_LOG_DIRS": str(folder / "topics")}
    run(*java_command(), "kafka.docker.KafkaDockerWrapper", "setup", *options, env=environment)
    assert (folder / "topics" / "meta.properties").exists()
    lines = (folder / "final" / "server.properties").read_text().split()
    return dict(line.split("=", 1) for line in lines)


def test_compose_publishes_its_four_services_on_loopback_only():
    assert set(compose()) == {"kafka", "skyslot", "prometheus", "grafana"}
    for service in compose().values():
        (port,) = service["ports"]
        assert "127.0.0.1" in str(port)


def test_compose_mounts_files_that_exist():
    sources = re.findall(r"\./deploy[\w./-]+", (ROOT / "docker-compose.yml").read_text())
    assert len(sources) == 5
    assert all((ROOT / source).exists() for source in sources)


def test_the_services_in_compose_find_each_other(tmp_path, monkeypatch):
    kafka = kafka_settings(compose()["kafka"]["environment"], tmp_path)
    options = parse_serve(dockerfile()[1] | compose()["skyslot"]["environment"], monkeypatch)
    assert f"://{options['broker']}" in kafka["advertised.listeners"]
    assert str(options["airspaces"]) in str(compose()["skyslot"]["volumes"])
    jobs = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    target = options["http"].replace("0.0.0.0", "skyslot")
    assert [job["static_configs"][0]["targets"] for job in jobs] == [[target], [target]]


def test_the_image_holds_every_package_and_does_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"pyproject.toml", project["project"]["readme"], *project["project"]["license-files"]}
    needed |= {package.split("/")[0] for package in packages}
    copied = {source for each in instruction("COPY") for source in each.split()[:-1]}
    admitted = {line[1:] for line in (DEPLOY / "Dockerfile.dockerignore").read_text().split()}
    assert needed <= copied & admitted
    assert instruction("USER") == ["10001:10001"]
    assert json.loads(*instruction("ENTRYPOINT")) + json.loads(*instruction("CMD")) == [
        "skyslot",
        "serve",
    ]


def test_the_step_that_compiles_the_kernels_runs():
    _, *arguments = json.loads(instruction("RUN")[-1])
    run(sys.executable, *arguments)


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_every_resource_fits_the_kubernetes_schema(overlay):
    assert len(kustomize(overlay)) >= 5
    for each in kustomize(overlay):
        kubernetes_validate.validate(each, KUBERNETES, strict=True)


def test_the_validator_refuses_a_misspelt_field():
    service = resource("own-kafka", "Service", "skyslot")
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(service | {"spec": {"prots": []}}, KUBERNETES, strict=True)


@pytest.mark.parametrize("workload", [("Deployment", "skyslot"), ("StatefulSet", "kafka")])
def test_pods_are_probed_bounded_and_unprivileged(workload):
    spec = pod("with-kafka", *workload)
    assert spec["securityContext"]["runAsNonRoot"]
    assert not spec["enableServiceLinks"]
    assert {"startupProbe", "livenessProbe", "readinessProbe"} <= set(spec["containers"][0])
    for container in spec["containers"] + spec.get("initContainers", []):
        assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
        assert set(container["resources"]["requests"]) == {"cpu", "memory"}
        assert "memory" in container["resources"]["limits"]


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_workers_get_options_that_serve_takes_and_files_that_are_mounted(overlay, monkeypatch):
    spec = pod(overlay, "Deployment", "skyslot")
    (container,) = spec["containers"]
    environment = dockerfile()[1] | variables(overlay, container)
    options = parse_serve(environment, monkeypatch)
    assert (options["replication"], options["min_insync_replicas"]) == (3, 2)
    assert options["http"] == f"0.0.0.0:{container['ports'][0]['containerPort']}"

    volumes = {each["name"]: each for each in spec["volumes"]}
    mounts = {each["mountPath"]: volumes[each["name"]] for each in container["volumeMounts"]}
    assert "emptyDir" in mounts[environment["NUMBA_CACHE_DIR"]]
    for name in (name for name in environment if name.endswith("_FILE")):
        assert "secret" in mounts[environment[name].rpartition("/")[0]]
    folder, _, file = environment["SKYSLOT_AIRSPACES"].rpartition("/")
    assert file in resource(overlay, "ConfigMap", mounts[folder]["configMap"]["name"])["data"]


def test_both_deployments_can_mount_terrain(tmp_path):
    assert "/etc/skyslot/terrain" in str(compose()["skyslot"]["volumes"])
    overlay = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "kubernetes") / "own-kafka"
    with (overlay / "kustomization.yaml").open("a") as file:
        file.write("components: [../terrain]\n")
    kubernetes_validate.validate(
        resource(overlay, "Deployment", "skyslot"), KUBERNETES, strict=True
    )
    (container,) = pod(overlay, "Deployment", "skyslot")["containers"]
    paths = {each["mountPath"] for each in container["volumeMounts"]}
    assert paths >= {"/etc/skyslot/terrain", "/etc/skyslot/airspaces"}


def test_the_image_keeps_a_local_kafkas_data_in_a_volume():
    (volume,) = instruction("VOLUME")
    assert dockerfile()[1]["SKYSLOT_DATA"].startswith(f"{volume}/")


def test_the_example_airspace_loads():
    assert list(load_airspaces(DEPLOY / "kubernetes/service/airspaces.toml")) == ["vienna"]


def test_kafka_accepts_the_settings_of_three_brokers(tmp_path):
    (container,) = pod("with-kafka", "StatefulSet", "kafka")["containers"]
    node, listeners = container["env"]
    own = {
        node["name"]: "2",
        listeners["name"]: listeners["value"].replace("$(KAFKA_NODE_ID)", "2"),
    }
    settings = kafka_settings(variables("with-kafka", container) | own, tmp_path)
    copies = {value for name, value in settings.items() if name.endswith("replication.factor")}
    assert copies == {"3"}
    assert settings["min.insync.replicas"] == settings["transaction.state.log.min.isr"] == "2"
    assert resource("with-kafka", "StatefulSet", "kafka")["spec"]["replicas"] == 3
    brokers = resource("with-kafka", "ConfigMap", "skyslot-settings")["data"]["SKYSLOT_BROKER"]
    assert settings["advertised.listeners"] == f"INTERNAL://{brokers.split(',')[2]}"
