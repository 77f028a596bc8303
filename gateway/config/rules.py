"""`allow:` and `deny:` - who may use a route."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, WrapValidator, model_validator

from gateway.basics.reasons import Reason, Refusal
from gateway.config.document import Problem
from gateway.config.field_rules import Fit, has_value, is_among, may_have_value, value_advice, value_mistake
from gateway.config.spelling import domain_mistake, email_mistake, id_mistake, loose_address
from gateway.people.user import CUSTOM_PREFIX, User, fold_case, missing_field
from gateway.settings.values import CustomField, Settings, Some, as_list, matching

_Email = Annotated[str, matching(r"[^@\s*]+@[^@\s*]+", "one whole email address"), AfterValidator(fold_case)]
_Domain = Annotated[
    str,
    AfterValidator(lambda text: fold_case(text).removeprefix("@")),
    matching(r"[^@\s*,/]+", "one domain such as example.com, with no wildcard"),
]
_Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value, str | int)]
_InternalId = Annotated[_Text, matching(r"-?\d+", "an internal id, which is a number such as 3")]
_MAX_NAMED = 10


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
    _place: str = PrivateAttr("A rule")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        # A key left blank must not widen the rule.
        if blank := [name for name in sorted(self.model_fields_set) if getattr(self, name) is None]:
            raise ValueError(f"{blank[0]} has no values; list some, or remove the key")
        if not self.model_fields_set:
            raise ValueError("is empty; write everyone, or any of emails, email_domains, ids, roles and fields")
        return self

    @property
    def place(self) -> str:
        return self._place

    def written_at(self, place: str) -> None:
        if self is not EVERYONE:
            self._place = place

    @property
    def needed_fields(self) -> set[str]:
        return {name for name, _ in self._fits(User(account=""))}

    def mistakes(self) -> Iterator[Problem]:
        """Values that cannot be what they stand for, and so name nobody."""
        checks = {"emails": email_mistake, "email_domains": domain_mistake, "ids": id_mistake, "roles": id_mistake}
        for key, check in checks.items():
            yield from _problems((key,), getattr(self, key) or (), check)
        for name, values in (self.fields or {}).items():
            yield from _problems(("fields", name), values, value_mistake)

    def advice(self) -> Iterator[Problem]:
        yield from _problems(("email_domains",), self.email_domains or (), _part_of_domain)
        for name, values in (self.fields or {}).items():
            yield from _problems(("fields", name), values, value_advice)

    def admits(self, user: User) -> bool:
        return all(fit is Fit.YES for _, fit in self._fits(user))

    def misfit(self, user: User) -> str:
        """Why it does not admit them. Of their values it gives only the role, which is no personal detail."""
        causes = [
            f"needs {name}, which NetSuite did not send"
            if fit is Fit.UNKNOWN
            else f"does not list their {name}" + (f", {user.role}" if name == "role" else "")
            for name, fit in self._fits(user)
            if fit is not Fit.YES
        ]
        return f"{self._place} {', and '.join(dict.fromkeys(causes))}."

    def check_denial(self, user: User) -> None:
        """Refuses a user whom the rule names, or might name had NetSuite sent the field."""
        fits = list(self._fits(user, denying=True))
        if any(fit is Fit.NO for _, fit in fits):
            return
        if unknown := [name for name, fit in fits if fit is Fit.UNKNOWN]:
            refusal = missing_field(unknown[0])
            refusal.hint = f"{self._place} might fit them. {refusal.hint}"
            raise refusal
        raise _denied(user, f"{self._place if self is not EVERYONE else '`deny: everyone`'} fits them.")

    @cached_property
    def _loose_addresses(self) -> list[set[str] | None]:
        return [set(map(loose_address, each)) if each else None for each in (self.emails, self.email_domains)]

    def _fits(self, user: User, denying: bool = False) -> Iterator[tuple[str, Fit]]:
        """For each condition, with the field that it reads. `allow` compares exactly, and `deny` in every spelling."""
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
                yield name, is_among(actual, wanted)
        compare = may_have_value if denying else has_value
        for name, values in (self.fields or {}).items():
            yield CUSTOM_PREFIX + name, compare(user, name, values)


def _part_of_domain(text: str) -> str | None:
    return None if "." in text else f"has no dot, so it fits only addresses that end in exactly @{text}"


def _problems(key: tuple[str, ...], values: Sequence[str], check: Callable[[str], str | None]) -> Iterator[Problem]:
    for index, value in enumerate(values):
        if message := check(value):
            yield Problem((*key, index), f"{value!a} {message}")


EVERYONE = Rule.model_construct()
"""A rule with no condition. It is made without validation, which refuses an empty rule that a user wrote."""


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


def check_access(user: User, allow: Sequence[Rule], deny: Sequence[Rule]) -> Rule:
    """The rule that admits the user. A refusal's hint names the rules that decided."""
    for rule in deny:
        rule.check_denial(user)
    for rule in allow:
        if rule.admits(user):
            return rule
    more = f" There are {len(allow) - _MAX_NAMED} more." if len(allow) > _MAX_NAMED else ""
    raise _denied(user, " ".join(["No `allow` rule fits.", *(rule.misfit(user) for rule in allow[:_MAX_NAMED])]) + more)


def _denied(user: User, hint: str) -> Refusal:
    return Refusal(Reason.access_denied, f"You are signed in as {user.email or user.subject}.", hint=hint)
