"""`allow:` and `deny:` - who may use a route."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from gateway.config.document import Problem
from gateway.config.field_rules import has_value, may_have_value, value_advice, value_mistake
from gateway.config.spelling import domain_mistake, email_mistake, id_mistake, loose_address
from gateway.reasons import Reason, Refusal
from gateway.user import CUSTOM_PREFIX, User, fold_case, missing_field
from gateway.values import CustomField, Settings, Some, as_list, matching

_Email = Annotated[str, matching(r"[^@\s*]+@[^@\s*]+", "one whole email address"), AfterValidator(fold_case)]
_Domain = Annotated[
    str,
    AfterValidator(lambda text: fold_case(text).removeprefix("@")),
    matching(r"[^@\s*,/]+", "one domain such as example.com, with no wildcard"),
]
_Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value, str | int)]
_InternalId = Annotated[_Text, matching(r"-?\d+", "an internal id, which is a number such as 3")]


class Rule(Settings):
    emails: Some[_Email] | None = None
    """Whole addresses, in any letter case."""
    email_domains: Some[_Domain] | None = None
    """Exact domains; a subdomain does not count."""
    ids: Some[_InternalId] | None = None
    """Internal ids of users."""
    roles: Some[_InternalId] | None = None
    """Internal ids of roles. SuiteSignOn sends no role."""
    fields: Annotated[dict[CustomField, Some[_Text]], Field(min_length=1)] | None = None
    """Custom field ids, each with the exact values that match. One member of a multi-select is enough."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        # A key left blank must not widen the rule.
        if blank := [name for name in sorted(self.model_fields_set) if getattr(self, name) is None]:
            raise ValueError(f"{blank[0]} has no values; list some, or remove the key")
        if not self.model_fields_set:
            raise ValueError("is empty; write everyone, or any of emails, email_domains, ids, roles and fields")
        return self

    @property
    def needed_fields(self) -> set[str]:
        return {name for name, _ in self._verdicts(User(account=""))}

    def mistakes(self) -> Iterator[Problem]:
        """Values that cannot be what they stand for, and so name nobody."""
        checks = {"emails": email_mistake, "email_domains": _whole_domain, "ids": id_mistake, "roles": id_mistake}
        for key, check in checks.items():
            yield from _problems((key,), getattr(self, key) or (), check)
        for name, values in (self.fields or {}).items():
            yield from _problems(("fields", name), values, value_mistake)

    def advice(self) -> Iterator[Problem]:
        for name, values in (self.fields or {}).items():
            yield from _problems(("fields", name), values, value_advice)

    def admits(self, user: User) -> bool:
        return all(verdict for _, verdict in self._verdicts(user))

    def unknown_fields(self, user: User) -> list[str]:
        return [name for name, verdict in self._verdicts(user) if verdict is None]

    def check_denial(self, user: User) -> None:
        """Refuses a user whom the rule names, or might name had NetSuite sent the field."""
        verdicts = list(self._verdicts(user, denying=True))
        if any(verdict is False for _, verdict in verdicts):
            return
        unknown = [name for name, verdict in verdicts if verdict is None]
        raise missing_field(unknown[0]) if unknown else _denied(user)

    @cached_property
    def _loose_addresses(self) -> list[set[str] | None]:
        return [set(map(loose_address, each)) if each else None for each in (self.emails, self.email_domains)]

    def _verdicts(self, user: User, denying: bool = False) -> Iterator[tuple[str, bool | None]]:
        """A doubt never admits: `allow` compares exactly, and `deny` in every spelling."""
        if denying:
            email = user.email and loose_address(user.email)
            domain = email and email.rpartition("@")[2]
        else:
            email = user.email and fold_case(user.email)
            domain = email and (email.partition("@")[2] if email.count("@") == 1 else "")
        emails, domains = self._loose_addresses if denying else (self.emails, self.email_domains)
        tests = [
            ("email", email, emails),
            ("email", domain, domains),
            ("id", user.id, self.ids),
            ("role", user.role, self.roles),
        ]
        for name, actual, wanted in tests:
            if wanted is not None:
                yield name, None if actual is None else actual in wanted
        compare = may_have_value if denying else has_value
        for name, values in (self.fields or {}).items():
            yield CUSTOM_PREFIX + name, compare(user, name, values)


def _whole_domain(text: str) -> str | None:
    return domain_mistake(text) or (None if "." in text else "is not a whole domain such as example.com")


def _problems(key: tuple[str, ...], values: Sequence[str], check: Callable[[str], str | None]) -> Iterator[Problem]:
    for index, value in enumerate(values):
        if message := check(value):
            yield Problem((*key, index), f"{value!a} {message}")


EVERYONE = Rule.model_construct()


def _rules(value: Any) -> Any:
    if isinstance(value, str) and value != "everyone":
        raise ValueError("must be everyone, or a rule such as {email_domains: [example.com]}")
    return [EVERYONE] if value == "everyone" else as_list(value)


def _existing_rule(value: Any, handler: Any) -> Any:
    return value if value is EVERYONE else handler(value)


Rules = Annotated[
    tuple[Annotated[Rule, WrapValidator(_existing_rule)], ...],
    BeforeValidator(_rules, json_schema_input_type=Literal["everyone"] | Rule | list[Rule]),
]


def check_access(user: User, allow: Sequence[Rule], deny: Sequence[Rule]) -> None:
    for rule in deny:
        rule.check_denial(user)
    if not any(rule.admits(user) for rule in allow):
        unsent = sorted({name for rule in allow for name in rule.unknown_fields(user)})
        hint = f"The user fits no `allow` rule. NetSuite did not send: {', '.join(unsent)}." if unsent else ""
        raise _denied(user, hint)


def _denied(user: User, hint: str = "") -> Refusal:
    return Refusal(Reason.access_denied, f"You are signed in as {user.email or user.subject}.", hint=hint)
