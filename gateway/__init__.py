"""Suitegate: signs NetSuite users in to apps that cannot be changed.

Each folder has one job and imports only from those below it; docs/development.md has the order. Of all this, only
`gateway.plugin` is for use from outside.
"""
