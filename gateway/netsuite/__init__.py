"""NetSuite's wire formats, and the one client that calls it.

Nothing here knows of browsers or routes. What NetSuite says about a person becomes a User.
"""
