from ruamel.yaml import YAML

from tests.support.gateway import run


def probe(url, *options, user=None, password=""):
    """The finished command, with the route that it printed as `route`."""
    result = run("probe", url, *options, *(["--user", user] if user else []), typed=password + "\n")
    result.route = YAML(typ="safe").load(result.stdout)["routes"][0] if result.stdout else None
    return result
