"""`allow:` and `deny:` - who may use a route."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from gateway.config.values import CustomField, Settings, Some, as_list, matching
from gateway.reasons import Reason, Refusal
from gateway.user import CUSTOM_PREFIX, User, fold_case, missing_field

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
    """Internal ids of roles. Only OIDC sends a role."""
    fields: Annotated[dict[CustomField, Some[_Text]], Field(min_length=1)] | None = None
    """Custom field ids, each with the exact values that match."""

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

    def admits(self, user: User) -> bool:
        return all(verdict for _, verdict in self._verdicts(user))

    def check_denial(self, user: User) -> None:
        """Refuses a user whom the rule names, or might name had NetSuite sent the field."""
        verdicts = list(self._verdicts(user))
        if any(verdict is False for _, verdict in verdicts):
            return
        unknown = [name for name, verdict in verdicts if verdict is None]
        raise missing_field(unknown[0]) if unknown else _denied(user)

    def _verdicts(self, user: User) -> Iterator[tuple[str, bool | None]]:
        email = user.email and fold_case(user.email)
        domain = email and (email.partition("@")[2] if email.count("@") == 1 else "")
        tests = [
            ("email", email, self.emails),
            ("email", domain, self.email_domains),
            ("id", user.id, self.ids),
            ("role", user.role, self.roles),
            *((CUSTOM_PREFIX + name, user.fields.get(name), values) for name, values in (self.fields or {}).items()),
        ]
        for name, actual, wanted in tests:
            if wanted is not None:
                yield name, None if actual is None else actual in wanted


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
        unsent = sorted({name for rule in allow for name in rule.needed_fields if user.get(name) is None})
        hint = f"The user fits no `allow` rule. NetSuite did not send: {', '.join(unsent)}." if unsent else ""
        raise _denied(user, hint)


def _denied(user: User, hint: str = "") -> Refusal:
    return Refusal(Reason.access_denied, f"You are signed in as {user.email or user.subject}.", hint=hint)
