"""The shape of the Compose and Kubernetes examples. Neither is run."""

import re

from ruamel.yaml import YAML

from tests.support.apps import EXAMPLES

COMPOSE = EXAMPLES / "compose"
SERVICES = YAML(typ="safe").load(COMPOSE / "compose.yaml")["services"]


def test_neither_the_gateway_nor_the_app_owns_their_network():
    assert SERVICES["gateway"].get("network_mode") == SERVICES["app"]["network_mode"] == "service:network"
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["network"]


def test_the_config_is_mounted_as_a_folder_which_kubernetes_also_takes():
    mounts = {target: source for source, target, *_ in (each.split(":") for each in SERVICES["gateway"]["volumes"])}
    config = COMPOSE / mounts["/etc/suitegate"] / "gateway.yaml"
    named = re.search(r"configmap suitegate --from-file=(\S+)", (EXAMPLES / "kubernetes" / "pod.yaml").read_text())
    assert config.samefile(EXAMPLES.parent / named[1])
