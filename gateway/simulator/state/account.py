"""The whole state of the simulated account. It lives in memory, on one event loop."""

import secrets
import time
from collections import deque
from typing import NamedTuple

from lxml.etree import _Element as Element

from gateway.simulator.state import samples
from gateway.simulator.state.changes import RecordError
from gateway.simulator.state.grants import Grant, GrantKind, IntegrationToken
from gateway.simulator.state.keys import Keys
from gateway.simulator.state.recent import Recent
from gateway.simulator.state.records import Record, Records
from gateway.simulator.state.settings import Settings
from gateway.simulator.state.traffic import Traffic
from gateway.simulator.state.users import Login, NewUser, User

MAX_TOKENS = 50_000


class Search(NamedTuple):
    owner: str
    page_size: int
    with_sublists: bool
    found: list[Record]


class Job(NamedTuple):
    """An asynchronous search that has finished."""

    owner: str
    result: Element


class Account:
    def __init__(self, settings: Settings, origin: str) -> None:
        self.origin = origin
        # Browsers share cookies among the ports of a host, and two simulators must not log each other out.
        self.cookie_name = f"simulator_login_{origin.rpartition(':')[2]}"
        self.keys = Keys()
        self._first_settings = settings
        self.reset()

    def reset(self) -> None:
        """Back to the state at start-up. The keys stay, since clients have cached them."""
        self.settings = self._first_settings
        self.records = Records()
        self.traffic = Traffic()
        self.users: dict[str, User] = {}
        self.logins_by_token: Recent[str, Login] = Recent(MAX_TOKENS)
        self.logins_by_cookie: Recent[str, Login] = Recent(MAX_TOKENS)
        self.nonces: Recent[str, None] = Recent(200_000)
        self.grants: Recent[str, Grant] = Recent(MAX_TOKENS)
        self.consents: Recent[tuple[str, str, frozenset[str]], None] = Recent(MAX_TOKENS)
        self.searches: Recent[str, Search] = Recent(200)
        self.jobs: Recent[str, Job] = Recent(200)
        self.integration_tokens: Recent[str, IntegrationToken] = Recent(1000)
        self.issued: deque[str] = deque(maxlen=MAX_TOKENS)
        for kind, records in samples.RECORDS.items():
            for id, values in records.items():
                self.records.put(kind, id, values)
        for user in samples.USERS:
            self.add_user(NewUser(**user))

    def now(self) -> float:
        return time.time() + self.settings.clock_offset

    def add_user(self, new: NewUser) -> None:
        """Add a user, or change one in place, so that their logins and tokens carry on."""
        record = self.records.put(new.kind, new.id, new.record_values())
        user = self.users.setdefault(new.id, User(record, new.roles))
        user.record, user.roles = record, new.roles

    def delete_record(self, record: Record) -> None:
        if record.id in self.users and self.users[record.id].record is record:
            raise RecordError("USER_ERROR", "This record cannot be deleted because it has login access.")
        self.records.delete(record)

    def log_in(self, user_id: str, role: str | None = None) -> Login:
        user = self.users.get(user_id)
        if user is None or not user.active:
            raise LookupError("There is no active user with that id.")
        if role and role not in user.roles:
            raise LookupError("The user does not have that role.")
        login = Login(user, role or user.roles[0], secrets.token_urlsafe(24), secrets.token_hex(28), self.now())
        self.logins_by_token[login.token] = self.logins_by_cookie[login.cookie] = login
        self.issued.append(login.token)
        return login

    def touch(self, login: Login) -> bool:
        """Whether the login is still alive. If so, this counts as activity."""
        if self.now() - login.last_used > self.settings.idle_timeout or not login.user.active:
            login.ended = True
        login.last_used = self.now()
        return not login.ended

    def live_grant(self, kind: GrantKind, token: str) -> Grant | None:
        grant = self.grants.get(token)
        if grant is None or grant.kind != kind or grant.spent or grant.expires <= self.now():
            return None
        chain = grant.chain
        return grant if not chain.revoked and chain.user.active and chain.role in chain.user.roles else None
