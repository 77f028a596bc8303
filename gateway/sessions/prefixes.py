"""How the keys begin that workers must hear about when they change. They are stored, so they never change."""

SESSION_PREFIX = "session:"
ABOUT_PERSON = "person:"
"""What outlives a person's sessions. The key ends in `:` and the digest of their subject."""
ABOUT_PASSWORD = "password:"  # noqa: S105 - a key's prefix
"""A failed login."""
AUDIT_PREFIX = "audit:"
"""A command's audit lines."""
