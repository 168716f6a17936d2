"""What can be said of the container files without a container engine."""

import re
import tomllib
from pathlib import Path

import yaml

from alphacut.flows.services.environment import NO_TELEMETRY

ROOT = Path(__file__).parent.parent
COMPOSE = (ROOT / "infra/compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
CLUSTER = yaml.safe_load((ROOT / "infra/kuberay/cluster.yaml").read_text())["spec"]


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert CLUSTER["headGroupSpec"]["serviceType"] == "ClusterIP"


def test_no_secret_has_a_default():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|SECRET|TOKEN|AUTH_STRING", name) or "@" in value
    ]
    assert secrets
    assert [value for value in secrets if not re.search(r"\$\{\w+:\?", value)] == []


def test_the_image_sends_no_telemetry():
    settings = dict(re.findall(r'(\w+)="?([^"\s]*)', (ROOT / "infra/Dockerfile").read_text()))
    assert NO_TELEMETRY.items() <= settings.items()


def test_every_file_names_this_version_of_the_image():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    text = "".join(path.read_text() for path in (ROOT / "infra").glob("**/[!.]*") if path.is_file())
    assert set(re.findall(r"alphacut:(\d[\d.]*)", text)) == {version}
