"""Signing in: the browser's flows and the gateway's own pages.

Each SignOnMethod is one way in which NetSuite vouches for a user. All of them end at the Entrance, which makes the
session. Renewal asks the method again later.
"""
