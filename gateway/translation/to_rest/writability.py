"""The fields that are not simply written. Real catalogs mark few of them, so they are listed here."""

import re

from gateway.translation.refusals import Unfaithful
from gateway.translation.schema import ComplexType, Field, bare

_LEGACY_TAX = r"taxItem|taxCode|isTaxable|taxRate\d?|tax1Amt|tax2Total|(shipping|handling)Tax(Code|\dRate)"
_NEVER_WRITTEN = {
    r"cc[A-Z].*|creditCard.*|debitCard.*": "is a card field, and is never written",
    _LEGACY_TAX: "is for legacy tax, which REST does not support. Leave it out, or with SuiteTax send taxDetailsList",
    r"createdFrom": "can be given only when the record is made",
    r"pricingMatrix": "has another structure in REST, and is never written",
}
_COMPUTED = re.compile(
    r"""lastModified(Date)? | created(Date)? | transactionNumber | currencyName | linkedTrackingNumbers
    | (sub|discount|altSales)?Total | amount(Paid|Remaining) | (un)?applied | giftCertApplied
    | estGrossProfit(Percent)? | totalCostEstimate | (recognized|deferred)Revenue
    | (consol)?((overdue|deposit)?Balance|daysOverdue|unbilledOrders|aging\d?)(Primary)?
    | quantity(Available|BackOrdered|Billed|Fulfilled|OnOrder|Packed|Picked)""",
    re.IGNORECASE | re.VERBOSE,
)
_ABOUT_THE_PAID_DOCUMENT = re.compile(r"type|refNum|currency|due|remaining|appliedTo|(apply|credit|deposit)Date")
_USUALLY_COMPUTED = re.compile(
    r"""dateCreated | taxTotal | taxAmount | grossAmt | costEstimate | addrText | defaultAddress | orderStatus
    | quantity(Committed|OnHand|Received|Remaining) | averageCost | lastPurchasePrice | totalValue""",
    re.VERBOSE,
)


def refuse_if_never_written(kind: ComplexType, declared: Field) -> None:
    if kind.name == "TaxDetails":  # SuiteTax's lines have fields with the names of legacy ones.
        return
    for pattern, cause in _NEVER_WRITTEN.items():
        if re.fullmatch(pattern, declared.name):
            raise Unfaithful(cause)


def is_computed(kind: ComplexType, declared: Field) -> bool:
    """NetSuite works it out, and no call can set it."""
    if _ABOUT_THE_PAID_DOCUMENT.fullmatch(declared.name):
        return {"apply", "doc"} <= {each.name for each in kind.fields.values()}
    if (kind.name, declared.name) == ("GiftCertificate", "amountRemaining"):
        return False
    is_label = declared.name == "status" and bare(declared.type) == "string" and ".transactions." in kind.tag
    return is_label or _COMPUTED.fullmatch(declared.name) is not None


def is_usually_computed(declared: Field) -> bool:
    """It can be set in some accounts or states, so it is sent unless it is known to be unchanged."""
    return _USUALLY_COMPUTED.fullmatch(declared.name) is not None
