"""HTTP Digest, by RFC 7616, and by RFC 2069 for servers that name no qop."""

import hashlib
import secrets
from dataclasses import dataclass, field
from functools import partial

from gateway.plugin import AppLogin, Dialogue, Identity, Leg, Reason, Refusal, Reply, User, parse_challenges

from ._judging.prompts import PromptLogin

MAX_STALE_NONCES = 2
_HASHES = {"md5": "md5", "sha-256": "sha256", "sha-512-256": "sha512_256"}


@dataclass
class Nonce:
    """A challenge, and how often it has been answered. Its text is Latin-1, which keeps the app's bytes."""

    parameters: dict[str, str]
    cnonce: str = field(default_factory=lambda: secrets.token_hex(16))
    uses: int = 0

    @property
    def is_answerable(self) -> bool:
        offered = [each.strip() for each in self.parameters.get("qop", "").lower().split(",")]
        return "nonce" in self.parameters and self._hash_name in _HASHES and ("auth" in offered or offered == [""])

    def authorization(self, username: str, password: str, method: str, target: str) -> bytes:
        given, hashed = self.parameters, self._hashed
        realm, nonce = given.get("realm", ""), given["nonce"]
        self.uses += 1
        count = f"{self.uses:08x}"
        secret = hashed(username, realm, password)
        if is_session := given.get("algorithm", "").lower().endswith("-sess"):
            secret = hashed(secret, nonce, self.cnonce)
        protection = (count, self.cnonce, "auth") if given.get("qop") else ()
        response = hashed(secret, nonce, *protection, hashed(method, target))

        hides_name = given.get("userhash", "").lower() == "true"
        name = hashed(username, realm) if hides_name else username
        quoted = {"username": name, "realm": realm, "nonce": nonce, "uri": target, "response": response}
        plain = {"algorithm": given["algorithm"]} if "algorithm" in given else {}
        if "opaque" in given:
            quoted["opaque"] = given["opaque"]
        if protection or is_session:
            quoted["cnonce"] = self.cnonce
        if protection:
            plain |= {"qop": "auth", "nc": count}
        if hides_name:
            plain["userhash"] = "true"
        pairs = {key: _quoted(value) for key, value in quoted.items()} | plain
        return ("Digest " + ", ".join(f"{key}={value}" for key, value in pairs.items())).encode("latin-1")

    @property
    def _hash_name(self) -> str:
        return self.parameters.get("algorithm", "md5").lower().removesuffix("-sess")

    def _hashed(self, *parts: str) -> str:
        return hashlib.new(_HASHES[self._hash_name], ":".join(parts).encode("latin-1")).hexdigest()


@dataclass
class _Memory:
    """What one session's requests share."""

    nonce: Nonce | None = None
    has_asked: bool = False


class DigestAuth(PromptLogin):
    schemes = ("Digest",)
    answers_challenges = True

    def identify(self, user: User) -> Identity:
        login = self.login_for(user)
        if not login.username.isprintable():
            raise Refusal(Reason.identity_unusable, "There is a control character in your user name.")
        self.encoded(login.username + login.password)  # Refuses now what could not be sent later.
        return Identity(dialogue=partial(_DigestDialogue, login, self.settings.encoding, _Memory()))


class _DigestDialogue(Dialogue):
    def __init__(self, login: AppLogin, encoding: str, memory: _Memory, method: bytes, target: bytes) -> None:
        self._login = login
        self._encoding = encoding
        self._memory = memory
        self._request = method.decode("latin-1"), target.decode("latin-1")
        self._sent: Nonce | None = None
        self._is_resumed = False
        self._stale_nonces = 0
        self._realms: set[str | None] = set()

    def open(self) -> Leg:
        return Leg()

    def resume(self, is_logged_in: bool) -> Leg | None:
        if nonce := self._memory.nonce:
            self._is_resumed = True
            return self._answer(nonce)
        return Leg() if self._memory.has_asked else None

    def follow(self, reply: Reply) -> Leg | None:
        if reply.status != 401:
            self._remember(reply.info)
            return None
        offered = [Nonce(each.parameters) for each in reply.challenges if each.scheme == "digest"]
        if not offered:
            return None
        if not (nonce := next((each for each in offered if each.is_answerable), None)):
            raise Refusal(Reason.app_login_failed, "The app asks for a kind of Digest other than MD5 or SHA with auth.")
        if not self._deserves_answer(nonce.parameters):
            self._memory.nonce = None
            return None
        self._is_resumed = False
        return self._answer(nonce)

    def _deserves_answer(self, challenge: dict[str, str]) -> bool:
        """False if it means that the app has refused the account."""
        if self._sent is None or challenge.get("realm") not in self._realms:
            return True
        if challenge.get("stale", "").lower() == "true":
            self._stale_nonces += 1
            if self._stale_nonces > MAX_STALE_NONCES:
                raise Refusal(Reason.app_broken, "The app calls each of its own Digest challenges stale.")
            return True
        # A server that has restarted does not know its old nonce, and so cannot call it stale.
        return self._is_resumed and challenge["nonce"] != self._sent.parameters["nonce"]

    def _answer(self, nonce: Nonce) -> Leg:
        self._sent = nonce
        self._realms.add(nonce.parameters.get("realm"))
        encoding = "utf-8" if nonce.parameters.get("charset", "").lower() == "utf-8" else self._encoding
        name, password = (
            text.encode(encoding).decode("latin-1") for text in (self._login.username, self._login.password)
        )
        return Leg(nonce.authorization(name, password, *self._request), is_proof=True)

    def _remember(self, info: str) -> None:
        self._memory.has_asked = True
        if self._sent is None:
            return
        # Authentication-Info is written like a challenge without its scheme.
        following = parse_challenges(f"Digest, {info}")[0].parameters.get("nextnonce") if info else None
        if following and following != self._sent.parameters["nonce"]:
            self._memory.nonce = Nonce(self._sent.parameters | {"nonce": following})
        elif not self._is_resumed:
            self._memory.nonce = self._sent


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
