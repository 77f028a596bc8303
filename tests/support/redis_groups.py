"""Redis as it is run for availability: under Sentinel, as a cluster, and behind a managed service's proxy."""

import select
import socket
import socketserver
import threading
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote

from redis.crc import key_slot

from tests.support.processes import free_port, wait_until
from tests.support.services import Redis

PASSWORD = "Qx9z/w@7#k"
SENTINEL_PASSWORD = "Vt4&m?2"
GATEWAY_SLOT = key_slot(b"suitegate:{1}:")
LOGIN = f":{quote(PASSWORD, safe='')}@"


def follow(replica, primary):
    replica.client.replicaof("127.0.0.1", primary.port)
    wait_for_replica(primary)


def wait_for_replica(primary):
    wait_until(lambda: primary.client.info("replication").get("slave0", {}).get("state") == "online")
    # A new replica is sent nothing until its first acknowledgement, up to a second later.
    wait_until(lambda: primary.client.pipeline(transaction=False).publish("ping", "").wait(1, 100).execute()[1])


def hosts(servers):
    return ",".join(f"127.0.0.1:{each.port}" for each in servers)


class Group(ExitStack):
    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self


class Sentinels(Group):
    """A primary, a replica and three sentinels, with TLS and two different passwords."""

    def __init__(self, folder, certificates):
        super().__init__()
        self._folder, self._certificates = folder, certificates

    def start(self):
        common = {"folder": self._folder, "durable": False, "certificates": self._certificates}
        self.primary, self.replica = (self.enter_context(Redis(**common, password=PASSWORD)) for _ in range(2))
        follow(self.replica, self.primary)
        watch = [f"monitor main 127.0.0.1 {self.primary.port} 2", f'auth-pass main "{PASSWORD}"']
        watch += ["down-after-milliseconds main 1000", "failover-timeout main 2000"]
        self.sentinels = [
            self.enter_context(Redis(**common, password=SENTINEL_PASSWORD, sentinel=watch)) for _ in range(3)
        ]
        options = f"sentinel_password={quote(SENTINEL_PASSWORD)}&ssl_ca_certs={self._certificates.ca_file}"
        self.url = f"rediss+sentinel://{LOGIN}{hosts(self.sentinels)}/main/1?{options}"

    def wait_until_able_to_fail_over(self):
        for client in (each.client for each in self.sentinels):
            wait_until(lambda client=client: client.sentinel_master("main")["num-other-sentinels"] == 2)
            wait_until(lambda client=client: "ok" in [r["master-link-status"] for r in client.sentinel_slaves("main")])

    def wait_for_failover(self):
        def ports():
            running = [each for each in self.sentinels if each.popen.poll() is None]
            return {each.client.sentinel_get_master_addr_by_name("main")[1] for each in running}

        wait_until(lambda: ports() == {self.replica.port}, 60, "the failover")


class Cluster(Group):
    """The last of `primaries` holds the gateway's slot, and is the one that `replica` follows."""

    def __init__(self, folder, size=1, certificates=None, replicated=False):
        super().__init__()
        self._folder, self._size, self._certificates, self._replicated = folder, size, certificates, replicated

    def start(self):
        self.primaries = [self._node() for _ in range(self._size)]
        nodes = [*self.primaries, self._node()] if self._replicated else self.primaries
        for number, node in enumerate(reversed(self.primaries)):
            slots = [slot for slot in range(16384) if (slot // 2048 - GATEWAY_SLOT // 2048) % self._size == number]
            node.client.execute_command("CLUSTER", "ADDSLOTS", *slots)
            node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for node in nodes[1:]:
            nodes[0].client.execute_command("CLUSTER", "MEET", "127.0.0.1", node.port, node.bus_port)
        wait_until(lambda: all(b"cluster_state:ok" in each.client.execute_command("CLUSTER", "INFO") for each in nodes))
        if self._replicated:
            self.replica, owner = nodes[-1], self.primaries[-1].client.execute_command("CLUSTER", "MYID")
            self.replica.client.execute_command("CLUSTER", "REPLICATE", owner)
            wait_for_replica(self.primaries[-1])
            wait_until(lambda: all(b"slave" in each.client.execute_command("CLUSTER", "NODES") for each in nodes))
        tls, options = ("s", f"?ssl_ca_certs={self._certificates.ca_file}") if self._certificates else ("", "")
        self.url = f"redis{tls}+cluster://{LOGIN}{hosts(self.primaries)}{options}"

    def _node(self):
        bus_port = free_port()
        options = ["--cluster-enabled", "yes", "--cluster-port", bus_port, "--cluster-node-timeout", 1000]
        node = Redis(self._folder, False, options, PASSWORD, self._certificates)
        node.bus_port = bus_port
        return self.enter_context(node)


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as redis:
            while True:
                source = select.select([self.request, redis], [], [])[0][0]
                if not (data := source.recv(1 << 20)):
                    return
                for old, new in self.server.rewrites.items():
                    data = data.replace(old, new)
                (self.request if source is redis else redis).sendall(data)


@contextmanager
def proxy(target, rewrites):
    """The port of a relay to Redis. Each rewrite must keep the length."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", free_port()), _Relay, bind_and_activate=False) as server:
        server.target, server.rewrites, server.daemon_threads, server.request_queue_size = target, rewrites, True, 64
        server.server_bind()
        server.server_activate()
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


@contextmanager
def managed_endpoint(cluster):
    """The URL of an endpoint that enforces slots, and knows neither CLUSTER nor INFO."""
    withheld = {b"\nCLUSTER\r": b"\nUNKNOWN\r", b"\nINFO\r": b"\nNONE\r", b"'INFO'": b"'NONE'"}
    with proxy(cluster.primaries[0].port, withheld) as port:
        yield f"redis://{LOGIN}127.0.0.1:{port}/0"
