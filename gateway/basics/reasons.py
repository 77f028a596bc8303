"""Why the gateway refuses a request: one vocabulary for headers, logs, metrics and the troubleshooting page."""

from collections.abc import Mapping
from enum import Enum

_AGAIN = "Reload the NetSuite page to sign in again."
_LATER = "Try again in a moment. If this keeps happening, tell your NetSuite administrator."
_ADMIN = "Your NetSuite administrator can fix this."
_BAD_ADDRESS = "This address cannot be opened"
_NO_SIGN_IN = "Sign-in did not work"
_CALL_REFUSED = "The call was refused"


class Reason(Enum):
    """Each has an HTTP status, a title and advice for the user, and a remedy for the administrator."""

    def __init__(self, status: int, title: str, advice: str, remedy: str) -> None:
        self.status = status
        self.title = title
        self.advice = advice
        self.remedy = remedy

    # The request itself
    bad_request = 400, "The request is malformed", "", "The detail says what is wrong. Fix the client."
    unsafe_path = 400, _BAD_ADDRESS, "", "The path has a dot segment, or spells another route's path. Fix the link."
    no_route = 404, "Nothing is here", "Check the address.", "No route has this host and path. Try `check --explain`."
    method_not_allowed = 405, "This method is not supported here", "", "Use a method that the endpoint takes."
    request_timeout = (
        408,
        "The request took too long to arrive",
        _LATER,
        "The client was slower than `limits.header_timeout` or `limits.client_stall` allows.",
    )
    body_too_large = 413, "This is too large to send", "", "Raise the route's `max_body`, or `helper.max_body`."
    url_too_long = 414, "This address is too long", "", "Raise `limits.url_length`."
    headers_too_large = (
        431,
        "The request's headers are too large",
        "Clearing this site's cookies may help.",
        "Raise `limits.header_size` or `limits.header_count`.",
    )
    cross_site = (
        403,
        "Another site sent this request",
        "It was stopped, and nothing was changed.",
        "If that site should call the app, list it in the route's `trusted_origins`.",
    )

    # Signing in
    no_session = (
        401,
        "You are not signed in",
        "Your session may have expired. " + _AGAIN,
        "There was no live session: it ended, the app was opened outside NetSuite, or the browser blocks cookies.",
    )
    form_not_saved = (
        401,
        "Nothing was saved",
        "Your session had ended. Go back and copy what you typed, reload the NetSuite page, and send it again.",
        "A form was posted after its session had ended, so the app never got it. Consider a longer "
        "`sessions.idle_timeout`.",
    )
    write_unconfirmed = (
        401,
        "Your last change may not have been saved",
        "Check in the app before you send it again. Back may still show what you typed.",
        "The app asked for a new login just after the user sent a change, so it may not have saved it. Consider "
        "a longer session time in the app.",
    )
    bad_outbound_call = (
        400,
        _NO_SIGN_IN,
        _ADMIN,
        "NetSuite's SuiteSignOn parameters are missing, repeated or malformed. The detail says which.",
    )
    unknown_system_domain = (
        403,
        "This NetSuite account is not allowed",
        _ADMIN,
        "`systemDomain` is not an origin of the route's SuiteSignOn connections. If it is yours, add it to "
        "`system_domain`.",
    )
    token_rejected = 401, "Your NetSuite login has ended", _AGAIN, "NetSuite no longer accepts this user's token."
    wrong_account = (
        403,
        "You are signed in to another NetSuite account",
        "Switch to the right account and try again.",
        "NetSuite vouched for a user of another account. Check `account`; a sandbox needs its own connection.",
    )
    credentials_rejected = (
        502,
        "NetSuite does not accept this gateway",
        _ADMIN,
        "NetSuite refused the connection's credentials. The log line says what to fix; also run `suitegate doctor`.",
    )
    netsuite_down = (
        502,
        "NetSuite cannot be reached",
        _LATER,
        "Check NetSuite's status, the connection's origins and the gateway's outbound network.",
    )
    netsuite_garbled = (
        502,
        "NetSuite gave an unexpected answer",
        _LATER,
        "Usually a maintenance page, or an origin that is not NetSuite. Run `suitegate doctor`.",
    )
    netsuite_slow = 504, "NetSuite is not answering", _LATER, "NetSuite took longer than the connection's `timeout`."
    rate_limited = (
        429,
        "Too many sign-in attempts",
        "Wait a minute and try again.",
        "See `limits.sign_ons_per_client`. Behind a load balancer, set `trusted_proxies`.",
    )
    login_expired = (
        400,
        "This sign-in has expired",
        _AGAIN,
        "An OIDC state or a single-use code was unknown, too old, already used, or meant for another window.",
    )
    login_refused = (
        403,
        "NetSuite did not sign you in",
        "Allow the app when NetSuite asks, and use a role that may open it.",
        "Enable the user and role on NetSuite's OIDC Provider Setup page. Its Login Audit Trail has the cause.",
    )
    id_token_invalid = 401, _NO_SIGN_IN, _LATER, "The ID token failed the check named in the detail."
    assertion_invalid = 401, _NO_SIGN_IN, _ADMIN, "The script's assertion failed the check named in the detail."
    no_assertion = (
        401,
        "NetSuite did not say who you are",
        "Reload the NetSuite page. If this keeps happening, tell your NetSuite administrator.",
        "The page around the frame did not answer. It must be our Suitelet, on the connection's `system_domain`.",
    )
    cookies_blocked = (
        400,
        "Your browser did not keep our cookie",
        "Allow cookies for this site, then try again.",
        "The browser blocks cookies, or the user began on a host other than `public_url`.",
    )
    bad_return_target = 400, _BAD_ADDRESS, "", "A sign-in was asked to return to something other than a local path."

    # Who may enter, and as whom
    access_denied = (
        403,
        "You do not have access to this app",
        "Ask your NetSuite administrator if you need it.",
        "The user fits no `allow` rule, or fits a `deny` rule. The log and `check --explain` name the rule.",
    )
    field_missing = (
        403,
        "NetSuite did not send a detail that this app needs",
        _ADMIN,
        "Tick the field under User Identification on the SuiteSignOn record, turn on `oidc.lookup`, or write "
        "`{field?}`.",
    )
    identity_unusable = (
        403,
        "Your details cannot be passed to this app",
        _ADMIN,
        "A value has a control character or does not fit its header's `encoding`. Use `percent` or `base64`.",
    )
    user_not_mapped = (
        403,
        "You have no account in this app",
        _ADMIN,
        "Add the user to the route's `user_map` file, or set `link_accounts`.",
    )
    app_password_rejected = (
        403,
        "The app did not accept your stored login",
        "It is not tried again, so that your account is not locked. " + _ADMIN,
        "Usually the user name or password is wrong; the detail says what was seen. Correct it, or run "
        "`suitegate logins reset` to try it again before `retry_after` has passed.",
    )
    app_login_failed = (
        502,
        "Logging in to the app did not work",
        _ADMIN,
        "The password may be right. The detail says what was seen; `suitegate probe` suggests settings, and "
        "`suitegate logins reset` allows another try.",
    )
    stand_in_refused = (
        403,
        "The remembered login was not sent",
        "Open the app again, or log in by hand.",
        "Under `browser_login`, the stand-in for a password came too late, or in a request other than the login. "
        "A page's script may be sending its password field elsewhere.",
    )
    too_many_tries = (
        429,
        "Too many wrong passwords",
        "No more are tried for now, so that the account is not locked. " + _ADMIN,
        "Too many tries to link this user or app account failed. They lapse after `retry_after`, or with "
        "`suitegate logins reset`.",
    )

    # The app and the gateway
    app_down = 502, "The app is not running", _LATER, "No connection to `upstream`. Check the app, and its TLS."
    app_broken = 502, "The app gave a broken answer", _LATER, "The app hung up or sent invalid HTTP. See its log."
    app_slow = 504, "The app is not answering", _LATER, "Raise the route's `timeouts`, or see why the app is slow."
    app_busy = 503, "The app is busy", _LATER, "All of the route's `max_connections` stayed in use."
    store_down = (
        503,
        "Sign-in is unavailable",
        _LATER,
        "The session store does not answer, or cannot be written. The log names the cause. Recovery is automatic.",
    )
    stopping = 503, "The gateway is stopping", _LATER, "`/readyz` says this from SIGTERM on. See `drain_delay`."
    spool_full = 507, "There is no room for this upload", _LATER, "Free some space in the temporary folder (TMPDIR)."
    proxy_misconfigured = (
        403,
        "This request could not be checked",
        _ADMIN,
        "Forward auth was asked wrongly, or about a route that it cannot serve. The detail says which.",
    )
    internal_error = 500, "Something went wrong", _LATER, "A fault in the gateway or a plugin. The log has the trace."

    # The helper
    bad_grant = (
        401,
        _CALL_REFUSED,
        "",
        "Send the current request's `X-NetSuite-Grant`, such as in `Authorization: Bearer`. It ends with its session.",
    )
    operation_forbidden = 403, _CALL_REFUSED, "", "The route's `helper` does not allow this operation."
    no_credentials = (
        403,
        _CALL_REFUSED,
        "",
        "The user has no token for this call. REST needs OIDC. SOAP needs SuiteSignOn, token_auth or soap_via: rest.",
    )
    bad_payload = 400, _CALL_REFUSED, "", "The XML or JSON is malformed, too deep, or not a single operation."
    not_translatable = (
        400,
        "This SOAP call cannot be made faithfully over REST",
        "Nothing was written.",
        "The message names the field, value or preference. `suitegate check --soap` finds these beforehand.",
    )
    wsdl_unusable = 500, "The connection's WSDL cannot be used", "", "`suitegate check` says what is wrong with `wsdl`."
    out_of_memory = (
        507,
        "The gateway ran out of memory",
        "",
        "Give the worker more memory, lower `helper.max_body`, or ask for smaller pages.",
    )
    netsuite_busy = (
        503,
        "NetSuite is at its concurrency limit",
        "Nothing was processed.",
        "The call waited longer than `api.queue_wait`, or NetSuite kept refusing it. It is safe to send again.",
    )
    outcome_unknown = (
        504,
        "NetSuite did not confirm the write",
        "It may or may not have been saved, and it was not sent again.",
        "Look the record up before repeating the call.",
    )


class Refusal(Exception):
    """Stops a request. `detail` is shown to the caller, `hint` only logged. Neither may hold a secret."""

    def __init__(
        self, reason: Reason, detail: str = "", *, hint: str = "", headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(f"{reason.name}: {detail}" if detail else reason.name)
        self.reason = reason
        self.detail = detail
        self.hint = hint or reason.remedy
        self.headers = dict(headers or {})
        if reason.status in (429, 503):
            self.headers.setdefault("Retry-After", "30" if reason.status == 429 else "2")
