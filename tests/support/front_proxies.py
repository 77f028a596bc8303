"""The shipped forward-auth examples, run by the real servers."""

import sys
from pathlib import Path

from ruamel.yaml import YAML

from tests.support.apps import EXAMPLES
from tests.support.processes import Process, program

NGINX = """daemon off; pid {folder}/nginx.pid; events {{}}
http {{
  access_log off;
  client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
  uwsgi_temp_path {folder}; scgi_temp_path {folder};
  upstream suitegate_public {{ server 127.0.0.1:{gateway.port}; }}
  upstream suitegate_internal {{ server 127.0.0.1:{gateway.internal_port}; }}
  upstream app {{ server 127.0.0.1:{app.port}; }}
  server {{ listen 127.0.0.1:{port}; {server} }}
}}"""

# What the ingress-nginx controller makes of the annotations, less its Lua.
INGRESS = """{server_snippet}
location = /_external-auth {{
  internal;
  proxy_pass_request_body off;
  proxy_set_header Content-Length "";
  proxy_set_header Host 127.0.0.1;
  proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
  proxy_set_header X-Original-Method $request_method;
  proxy_set_header X-Sent-From nginx-ingress-controller;
  proxy_set_header X-Real-IP $remote_addr;
  proxy_set_header X-Forwarded-For $remote_addr;
  proxy_set_header X-Auth-Request-Redirect $request_uri;
  proxy_buffer_size {buffer}; proxy_buffers 4 {buffer};
  proxy_http_version 1.1;
  set $target {auth_url};
  proxy_pass $target;
}}
location /_gateway/ {{ proxy_set_header Host $http_host; proxy_pass http://suitegate_public; }}
location / {{
  auth_request /_external-auth;
  auth_request_set $auth_cookie $upstream_http_set_cookie;
  add_header Set-Cookie $auth_cookie;
  {copied}
  proxy_set_header Host $http_host;
  {location_snippet}
  proxy_pass http://app;
}}"""


def _run_nginx(folder, port, gateway, app, server):
    (folder / "nginx.conf").write_text(NGINX.format(folder=folder, gateway=gateway, app=app, port=port, server=server))
    return Process([program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"], port, folder / "log")


def _example(name, gateway, app):
    text = (EXAMPLES / name).read_text().replace("suitegate.default.svc.cluster.local", "127.0.0.1")
    for usual, actual in [(8080, gateway.port), (9090, gateway.internal_port), (3000, app.port)]:
        text = text.replace(f"127.0.0.1:{usual}", f"127.0.0.1:{actual}")
    return text


def nginx(folder, port, gateway, app):
    return _run_nginx(folder, port, gateway, app, f"include {EXAMPLES}/nginx/suitegate.conf;")


def plain_nginx(folder, port, gateway, app):
    """Straight to the app, as something to compare the gateway with."""
    return _run_nginx(folder, port, gateway, app, "location / { proxy_http_version 1.1; proxy_pass http://app; }")


def ingress_nginx(folder, port, gateway, app, auth_signin=None):
    """With `auth_signin`, that annotation takes the place of the snippets."""
    ingress, _ = YAML(typ="safe").load_all(_example("ingress-nginx/ingress.yaml", gateway, app))
    notes = {name.partition("/")[2]: value for name, value in ingress["metadata"]["annotations"].items()}
    if auth_signin:
        notes["server-snippet"] = f"location @signin {{ return 302 {auth_signin}; }}"
        notes["configuration-snippet"] = "error_page 401 = @signin;"
    copied = "".join(
        f"auth_request_set $copied{number} $upstream_http_{name.lower().replace('-', '_')};"
        f"proxy_set_header {name} $copied{number};"
        for number, name in enumerate(notes["auth-response-headers"].split(","))
    )
    server = INGRESS.format(
        server_snippet=notes["server-snippet"],
        location_snippet=notes["configuration-snippet"],
        auth_url=notes["auth-url"],
        buffer=notes["proxy-buffer-size"],
        copied=copied,
    )
    return _run_nginx(folder, port, gateway, app, server)


def caddy(folder, port, gateway, app):
    text = _example("caddy/Caddyfile", gateway, app).replace("tools.example.com", f"http://localhost:{port}")
    (folder / "Caddyfile").write_text("{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n}\n" + text)
    return Process(
        [program("caddy"), "run", "--config", folder / "Caddyfile"], port, folder / "log", {"HOME": str(folder)}
    )


def traefik(folder, port, gateway, app):
    text = _example("traefik/suitegate.yaml", gateway, app).replace("tools.example.com", "localhost")
    (folder / "routes.yaml").write_text(text)
    command = [
        Path(sys.executable).with_name("traefik"),
        f"--entryPoints.web.address=127.0.0.1:{port}",
        f"--providers.file.filename={folder}/routes.yaml",
        "--global.checkNewVersion=false",
        "--global.sendAnonymousUsage=false",
    ]
    return Process(command, port, folder / "log")
