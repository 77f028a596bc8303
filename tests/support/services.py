"""Redis, and certificates from a throwaway authority."""

import ssl

import trustme

from tests.support.processes import Process, free_port, program


class Redis(Process):
    def __init__(self, folder, durable=True):
        port = free_port()
        options = ["--bind", "127.0.0.1", "--port", port, "--dir", folder, "--save", ""]
        options += ["--appendonly", "yes" if durable else "no"]
        super().__init__([program("redis-server"), *options], port, folder / "redis.log")
        self.url = f"redis://127.0.0.1:{port}/0"


class Certificates:
    def __init__(self, folder):
        self._folder = folder
        self._authority = trustme.CA()
        self.ca_file = str(folder / f"ca-{id(self)}.pem")
        self._authority.cert_pem.write_to_path(self.ca_file)

    def issue(self, *names):
        certificate = self._authority.issue_cert(*names)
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
