"""Redis, and certificates from a throwaway authority."""

import ssl
from functools import cached_property
from urllib.parse import quote

import redis
import trustme
from redis.backoff import NoBackoff
from redis.retry import Retry

from tests.support.processes import Process, free_port, program


class Redis(Process):
    """With `certificates` it speaks only TLS. With `sentinel`, a list of directives, it is a sentinel."""

    def __init__(self, folder, durable=True, options=(), password=None, certificates=None, sentinel=()):
        port = free_port()
        folder = folder / f"redis-{port}"
        folder.mkdir()
        settings = {"bind": "127.0.0.1", "port": port, "dir": folder}
        if not sentinel:
            settings |= {"save": "", "appendonly": "yes" if durable else "no", "repl-diskless-sync-delay": 0}
        if password:
            settings |= {"requirepass": password} | ({} if sentinel else {"masterauth": password})
        self._access = {"password": password}
        if certificates:
            files = certificates.issue("127.0.0.1")
            settings |= {"port": 0, "tls-port": port, "tls-auth-clients": "no", "tls-replication": "yes"}
            settings |= {"tls-cert-file": files["cert_file"], "tls-key-file": files["key_file"]}
            settings |= {"tls-ca-cert-file": certificates.ca_file, "tls-cluster": "yes"}
            self._access |= {"ssl": True, "ssl_ca_certs": certificates.ca_file}
        lines = [f'{name} "{value}"' for name, value in settings.items()] + [f"sentinel {each}" for each in sentinel]
        (folder / "redis.conf").write_text("\n".join(lines) + "\n")
        command = [program("redis-server"), folder / "redis.conf", *options, *(["--sentinel"] if sentinel else [])]
        super().__init__(command, port, folder / "redis.log")
        login = f":{quote(password, safe='')}@" if password else ""
        self.url = f"{'rediss' if certificates else 'redis'}://{login}127.0.0.1:{port}/0"
        if certificates:
            self.url += f"?ssl_ca_certs={certificates.ca_file}"

    @cached_property
    def client(self):
        return redis.Redis("127.0.0.1", self.port, protocol=2, retry=Retry(NoBackoff(), 0), **self._access)

    def __exit__(self, *error):
        # A primary that is asked to stop waits for its replicas, and a test may have frozen one.
        if self.popen.poll() is None:
            self.kill()


class Certificates:
    def __init__(self, folder):
        self._folder = folder
        self._authority = trustme.CA()
        self.ca_file = str(folder / f"ca-{id(self)}.pem")
        self._authority.cert_pem.write_to_path(self.ca_file)

    def issue(self, *names, **details):
        certificate = self._authority.issue_cert(*names, **details)
        files = {key: str(self._folder / f"{key}-{free_port()}.pem") for key in ("cert_file", "key_file")}
        certificate.cert_chain_pems[0].write_to_path(files["cert_file"])
        certificate.private_key_pem.write_to_path(files["key_file"])
        return files

    def server(self, *names, require_client=False):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self.issue(*names).values())
        if require_client:
            context.load_verify_locations(self.ca_file)
            context.verify_mode = ssl.CERT_REQUIRED
        return context

    def client(self):
        return ssl.create_default_context(cafile=self.ca_file)
