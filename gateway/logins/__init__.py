"""Logging in to an app for the user, on a route with a login plugin.

A LoggedInCall is one request. It logs in through a ServerSideBrowser when needed, and keeps the app's cookies in a Jar.
"""
