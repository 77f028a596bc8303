"""Making sure that a login form names the user's account, where a list or a preset value could name another."""

import re
from collections.abc import Collection

from .._reading.form_controls import Control
from .._reading.login_forms import LoginForm, is_about_context

_ACCOUNT = re.compile(
    r"(^|[^a-z]|txt|ddl|cmb|sel|lst|login)(u|user|uid|uname|usr|benutzer|usuario|utilisateur|e_?mail|operator|employee)"
    r"([-_]?(name|id|list))?\]?$|^login[-_]?(name|id)$",
    re.IGNORECASE,
)


class OtherAccount(Exception):
    """The password might be tried on an account that is not the user's."""


def account_choices(found: LoginForm, username: str, settled: Collection[str]) -> dict[str, str]:
    """The values to send, by name, for the controls that are not typed in. `settled` are set by the administrator."""
    named: dict[str, list[Control]] = {}
    for control in found.form.controls:
        if control.kind in ("select", "radio", "hidden") and control.name and not control.is_disabled:
            named.setdefault(control.name, []).append(control)
    has_name_input = found.username_field is not None and found.username_field not in named
    chosen = {}
    for name, controls in named.items():
        if name in settled:
            continue
        names_account = name == found.username_field or _ACCOUNT.search(name)
        if controls[0].kind == "hidden":
            is_anothers = controls[0].get("value").casefold() not in ("", username.casefold())
            if found.username_field is None and names_account and is_anothers:
                raise OtherAccount(f"its hidden input {name[:40]} names another account")
        elif names_account or not has_name_input:
            if (value := _value_for(username, controls)) is not None:
                chosen[name] = value
            elif names_account:
                raise OtherAccount(f"its list {name[:40]} does not have exactly one entry for the user's account")
    if not (has_name_input or chosen):
        for name, controls in named.items():
            if controls[0].kind != "hidden" and name not in settled and not is_about_context(controls[0]):
                raise OtherAccount(f"its list {name[:40]} may choose the account, and has no entry for the user's")
    return chosen


def _value_for(username: str, controls: list[Control]) -> str | None:
    """None unless exactly one entry goes by that name, be it as its value or as its text."""
    entries = [entry for control in controls for entry in control.choices()]
    for same in (str, str.casefold):  # An exact match comes before one in another case.
        if values := {value for value, text in entries if same(username) in (same(value), same(text))}:
            return values.pop() if len(values) == 1 else None
    return None
