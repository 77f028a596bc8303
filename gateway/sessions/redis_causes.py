"""Why Redis failed, in our own words. Its messages can repeat a command's arguments, the password among them."""

import re

_CAUSES = {
    "hostname mismatch|address mismatch": "Redis's certificate is for another name than the one we reach it by.",
    "certificate has expired": "Redis's certificate has expired.",
    "certificate.verify.failed": "Redis's certificate is not trusted. Name its CA with ?ssl_ca_certs=FILE in the URL.",
    "certificate.required|unknown.ca|bad.certificate": (
        "Redis wants a client certificate that it trusts. Set ssl_certfile and ssl_keyfile in the URL."
    ),
    r"wrong.version.number|\[ssl|handshake": "TLS with Redis failed. Use rediss:// only if that port speaks TLS.",
    "without any password configured|no password is set": "Authentication failed: Redis has no password set.",
    "authenticationerror|wrongpass|noauth|invalid password": (
        "Authentication with Redis failed. Check the user name and password; a % in them is written %25."
    ),
    "nopermission|noperm|no permissions|can't (run|access)": (
        "Redis's ACL denies this user a command or key that sessions need."
    ),
    "readonly|read.only": "Redis is a read-only replica. Point sessions.store at the primary.",
    r"outofmemory|\boom\b|maxmemory": "Redis is out of memory. Raise its maxmemory.",
    "misconf": "Redis refuses writes because it cannot save to its disk.",
    "noreplicas": "Redis refuses writes because it has fewer replicas than min-replicas-to-write.",
    "db index|select is not allowed": "Redis has no database of that number. End the URL with /0.",
    "busyloading": "Redis is still loading its data.",
    "masterdown": "Redis is a replica that has lost its primary.",
    "clusterdown|slotnotcovered": "The Redis cluster is down, or is failing over.",
    "cluster mode is not enabled": "This Redis does not answer as a cluster. Remove +cluster from the URL.",
    "max number of clients": "Redis has reached maxclients.",
    "unknown command": "The server lacks a command that sessions need. Check that the URL's scheme and port suit it.",
    "gaierror|name or service|name resolution": "Redis's host name does not resolve.",
    "refused|connect call failed": "Redis refused the connection. Check that it runs, and the host and port.",
    "timeout": "Redis did not answer in time. Check the host and port, and whether it expects TLS.",
    "reset|closed by (the )?server|connection lost|broken pipe": (
        "Redis closed the connection. If that keeps happening, it may want TLS (rediss://) or a client certificate."
    ),
}


def cause(error: BaseException) -> str:
    # The cluster client wraps the error that matters, so the whole chain is read.
    chain: list[BaseException] = []
    link: BaseException | None = error
    while link and link not in chain:
        chain.append(link)
        link = link.__cause__ or link.__context__
    text = " ".join(f"{type(each).__name__} {each}" for each in chain).lower()
    found = (words for pattern, words in _CAUSES.items() if re.search(pattern, text))
    return next(found, f"Redis failed: {type(error).__name__}.")
