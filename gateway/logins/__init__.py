"""Logging in to an app for the user. Every way of doing so is told in the same three words.

A Link (`sessions/links.py`) is a password that a user has given us for one app. A Try (`tries.py`) is one sending of a
password to the app. A Verdict (`verdicts.py`) is what came of a try, and a bad one holds back the next.

Where the gateway logs in, a LoggedInCall is one request. Its LoginKeeper makes a try when one is needed, and stores the
LoginState in the session. The LinkPage takes a user's own password. `in_browser` is for `browser_login`.
"""
