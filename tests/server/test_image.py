"""The image that scripts/build-image makes from the Dockerfile."""

import json
import os
import subprocess

import psutil
import pytest

from tests.support.gateway import Gateway, route
from tests.support.processes import Process, program

pytestmark = pytest.mark.third_party

IMAGE = "localhost/suitegate"
BUILDAH = {"BUILDAH_ISOLATION": "chroot", "STORAGE_DRIVER": "vfs"}


def buildah(*arguments, check=True):
    command = [program("buildah"), *map(str, arguments)]
    return subprocess.run(command, env=os.environ | BUILDAH, capture_output=True, text=True, check=check)


@pytest.fixture
def container():
    if buildah("inspect", "--type", "image", IMAGE, check=False).returncode:
        pytest.skip("needs the image from scripts/build-image")
    yield (name := buildah("from", "--pull-never", IMAGE).stdout.strip())
    buildah("rm", name)


def test_a_user_signs_in_through_the_image_with_nothing_writable_but_its_volume(container, tmp_path, simulator, app):
    image = json.loads(buildah("inspect", "--type", "image", IMAGE).stdout)["Docker"]["config"]
    gateway = Gateway(tmp_path, simulator, [route("app", app)], workers=2)
    gateway.path.chmod(0o644)
    (data := tmp_path / "data").mkdir()
    os.chown(data, 10001, 10001)
    buildah("config", "--volume", "/data-", container)  # So that buildah's own volume cannot cover ours.
    # buildah has no --read-only, so each top-level folder of the image is mounted read-only over itself.
    root = buildah("mount", container).stdout.strip()
    mounts = [f"{root}/{name}:/{name}:ro" for name in ("opt", "usr", "var", "tmp", "home")]
    mounts += [f"{gateway.path}:/etc/suitegate/gateway.yaml:ro", f"{data}:/data"]
    inside = ["run", *(f"--volume={each}" for each in mounts), container, "--"]
    serve = [program("buildah"), *inside, *image["Entrypoint"], *image["Cmd"]]
    gateway.process = Process(serve, gateway.port, tmp_path / "log", BUILDAH)
    health = [*inside, *image["Healthcheck"]["Test"][1:]]

    assert buildah(*health, check=False).returncode == 1
    with gateway:
        servers = [
            each
            for each in psutil.Process(gateway.process.popen.pid).children(recursive=True)
            if each.name() == "suitegate"
        ]
        try:
            assert gateway.sign_on("/app").get("/app").status_code == 200
            assert buildah(*health).stdout == "ready\n"
            assert [each.uids().effective for each in servers] == [10001] * 3
            writable = buildah(*inside, "find", "/", "-xdev", "-type", "d", "-writable", check=False).stdout.split()
            assert sorted(writable) == ["/data", "/run/lock"]  # buildah needs /run for itself.
        finally:
            servers[0].terminate()
            psutil.wait_procs(servers, 20)
    assert app.last.get("x-remote-user") == "ada@example.com"
    assert (data / "sessions.db").exists()
