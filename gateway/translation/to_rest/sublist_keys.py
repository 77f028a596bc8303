"""How each side tells which stored line a line in a request means."""

from gateway.translation.catalog import Shape
from gateway.translation.schema import ComplexType

# Both sides go by these wherever a line has them.
_LINE_KEYS = {"line", "orderline", "internalid", "id", "doc"}
# SOAP's other keys, by the list's name without `List`.
# A list that is named here in error is refused or merged, and loses no line.
_WRITTEN = """
    accruedTime=payrollitem assignee=resource attendee=attendee binNumber=binnumber companyContribution=payrollitem
    component=item contact=company contactRoles=contact currency=currency deduction=payrollitem directDeposit=id
    earning=payrollitem emergencyContact=id groupPricing=group itemPricing=item itemVendor=vendor locations=locationid
    member=item partners=partner payment=id predecessor=task resource=resource roles=selectedrole salesTeam=employee
    subscriptions=subscription taxRegistration=id translations=locale"""
_SOAP_KEYS = dict(entry.replace("=", "List=").split("=") for entry in _WRITTEN.split())


def shared_key(name: str, line: ComplexType, shape: Shape) -> tuple[str, ...]:
    """In lower case. Empty unless both sides are known to match lines by the same fields."""
    names = _names(line)
    if shape.key is None:
        return tuple(sorted(names & _LINE_KEYS & shape.fields.keys()))
    soap_key = _SOAP_KEYS.get(name)
    # REST's key counts unless SOAP is known to go by another field.
    agrees = soap_key not in names or soap_key in shape.key or bool(_LINE_KEYS.intersection(shape.key))
    return shape.key if agrees and names.issuperset(shape.key) else ()


def may_have_key(name: str, line: ComplexType, shape: Shape) -> bool:
    """SOAP replaces a list without one, whatever replaceAll says."""
    return bool(shape.key or name in _SOAP_KEYS or _names(line) & _LINE_KEYS)


def _names(line: ComplexType) -> set[str]:
    return {each.name.lower() for each in line.fields.values()}
