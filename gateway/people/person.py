"""Telling people apart. After a sandbox refresh, an internal id can be someone else's, so the email counts too."""

from gateway.people.user import User, fold_case


def email_of(user: User) -> str:
    return fold_case(user.email or "")


def person_of(user: User) -> str:
    """Whose cookies and pages these are, in whichever role."""
    return f"{user.subject} {user.email}"


def login_of(connection: str, user: User) -> str:
    """A person in one role. Nothing passes from one session to another unless this is the same for both."""
    return f"{connection} {user.subject} {user.role} {email_of(user)}"


def is_someone_else(one: User, other: User) -> bool:
    """An email that NetSuite did not send contradicts nothing."""
    return one.subject != other.subject or bool(one.email and other.email and email_of(one) != email_of(other))
