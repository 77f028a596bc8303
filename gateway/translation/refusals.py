"""The ways in which a translation fails."""

from gateway.basics.reasons import Reason, Refusal

_MAX_NAMED = 20


class Untranslatable(Refusal):
    """Each cause names a field, value or preference. It is raised before anything is written."""

    def __init__(self, *causes: str) -> None:
        self.causes = list(dict.fromkeys(causes))
        more = f" There are {len(self.causes) - _MAX_NAMED} more." if len(self.causes) > _MAX_NAMED else ""
        super().__init__(Reason.not_translatable, " ".join(self.causes[:_MAX_NAMED]) + more)


class Unfaithful(Exception):
    """One value has no equal on the other side. The text says why, and whoever knows the field adds its name."""


class TooManyRecords(Exception):
    """The call is over SOAP's own limit, so it gets SOAP's own fault."""


def quoted(text: object) -> str:
    return repr(str(text)[:60])
