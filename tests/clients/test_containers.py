"""What the container files promise, as far as it shows without a container engine."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml

from tests.clients.commands import run
from tests.servers import environment

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
HEALTH_CHECK, START = map(json.loads, re.findall(r"CMD (\[.*)", (ROOT / "Dockerfile").read_text()))


def test_ports_are_on_loopback_and_no_secret_is_fixed():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    variables = [item for one in SERVICES.values() for item in one.get("environment", {}).items()]
    secrets = {name for name, _ in variables if re.search("TOKEN|PASS", name)}
    assert {name[-4:] for name in secrets} == {"FILE"}
    assert not any(re.search("//[^/]*:.*@", value) for _, value in variables)


@pytest.mark.parametrize("name", ["simulator", "network-simulator", "worker"])
def test_the_commands_have_the_flags_they_are_given(name):
    words = shlex.split(" ".join(SERVICES[name]["command"]))
    assert run(*words[words.index("pilotchart") + 1 :], "--help").code == 0


def test_the_health_check_tells_a_ready_service_from_none(server):
    def check(port):
        command = [sys.executable, *HEALTH_CHECK[1:]]
        return subprocess.run(command, env=environment(port=port), capture_output=True).returncode

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert (check(httpx.URL(server.url).port), check(closed.getsockname()[1])) == (0, 1)


@pytest.mark.parametrize(
    ("settings", "file"),
    [({}, "/data/token"), ({"token": "given"}, ""), ({"token_file": "/mine"}, "/mine")],
)
def test_the_image_makes_a_token_unless_it_is_given_one(settings, file):
    script = START[-1].replace("exec pilotchart serve", "printenv PILOTCHART_TOKEN_FILE")
    done = subprocess.run([*START[:-1], script], env=environment(**settings), capture_output=True)
    assert done.stdout.decode().strip() == file


def test_the_database_password_is_random_private_and_kept(tmp_path):
    def made(folder):
        folder.mkdir(exist_ok=True)
        command = [word.replace("/data", str(folder)) for word in SERVICES["password"]["command"]]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(command, env={"PATH": path}, check=True)
        assert (folder / "pgpass").stat().st_mode & 0o777 == 0o600
        password = (folder / "password").read_text()
        assert (folder / "pgpass").read_text() == f"*:*:*:pilotchart:{password}"
        return password

    assert made(tmp_path / "a") == made(tmp_path / "a") != made(tmp_path / "b")
