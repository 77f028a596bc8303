"""SuiteQL's codes for SOAP's kinds of item, transaction and account, and for a transaction's status."""

from typing import NamedTuple

from gateway.translation.enums import TABLES


class Kind(NamedTuple):
    """One value of a search's `type` filter."""

    code: str
    record_types: dict[str, str]
    """By the value of the column that tells them apart, with the usual one first."""


def pairs(text: str) -> dict[str, str]:
    """From `name=value name`, where a name alone stands for itself in lower case."""
    return {name: value or name.lower() for name, _, value in (each.partition("=") for each in text.split())}


def _transaction(name: str, code: str, *record_types: str) -> Kind:
    return Kind(code, {each: each for each in record_types or [name.lower()]})


def _item(code: str, record_type: str) -> Kind:
    subtypes = ("sale", "purchase", "resale") if "{}" in record_type else ("",)
    return Kind(code, {each: record_type.format(each) for each in subtypes})


# Each entry is SOAP's name=SuiteQL's code, then the record types if they are not just that name.
# In an item's type, {} stands for sale, purchase or resale.
_TRANSACTIONS = """
    assemblyBuild=Build assemblyUnbuild=Unbuild binTransfer=BinTrnfr binWorksheet=BinWksht cashRefund=CashRfnd
    cashSale=CashSale check=Check creditMemo=CustCred custom=Custom,customtransaction customerDeposit=CustDep
    customerPayment=CustPymt customerRefund=CustRfnd deposit=Deposit depositApplication=DepAppl estimate=Estimate
    expenseReport=ExpRept inventoryAdjustment=InvAdjst inventoryCostRevaluation=InvReval inventoryTransfer=InvTrnfr
    invoice=CustInvc itemFulfillment=ItemShip itemReceipt=ItemRcpt
    journal=Journal,journalentry,intercompanyjournalentry,advintercompanyjournalentry,statisticaljournalentry
    opportunity=Opprtnty paycheck=Paycheck paycheckJournal=PChkJrnl periodEndJournal=PEJrnl purchaseOrder=PurchOrd
    requisition=PurchReq,purchaserequisition returnAuthorization=RtnAuth salesOrder=SalesOrd
    transferOrder=TrnfrOrd,transferorder,intercompanytransferorder vendorBill=VendBill vendorCredit=VendCred
    vendorPayment=VendPymt vendorReturnAuthorization=VendAuth workOrder=WorkOrd workOrderClose=WOClose
    workOrderCompletion=WOCompl workOrderIssue=WOIssue"""
_ITEMS = """
    assembly=Assembly,assemblyitem description=Description,descriptionitem discount=Discount,discountitem
    downloadItem=DwnLdItem,downloaditem giftCertificateItem=GiftCert,giftcertificateitem
    inventoryItem=InvtPart,inventoryitem itemGroup=Group,itemgroup kit=Kit,kititem markup=Markup,markupitem
    nonInventoryItem=NonInvtPart,noninventory{}item otherCharge=OthCharge,othercharge{}item
    payment=Payment,paymentitem service=Service,service{}item subtotal=Subtotal,subtotalitem"""
TRANSACTION_KINDS = {name: _transaction(name, *text.split(",")) for name, text in pairs(_TRANSACTIONS).items()}
ITEM_KINDS = {name: _item(*text.split(",")) for name, text in pairs(_ITEMS).items()}
TRACKED_ITEMS = {"islotitem": "lotnumbered", "isserialitem": "serialized"}
"""By the REST field that says so, what SOAP puts before the type of an inventory or assembly item."""

ACCOUNT_TYPES = {name.removeprefix("_"): code for name, code in TABLES["AccountType"].items()}

_STATUSES = {
    "bill=VendBill": "Open=A PaidInFull=B Cancelled=C PendingApproval=D Rejected=E",
    "billPayment=VendPymt": "Voided=V OnlineBillPayPendingAccountingApproval=Z",
    "cashSale=CashSale": "UnapprovedPayment=A NotDeposited=B Deposited=C",
    "check=Check": "Voided=V OnlineBillPayPendingAccountingApproval=Z",
    "creditMemo=CustCred": "Open=A FullyApplied=B Voided=V",
    "customerDeposit=CustDep": "NotDeposited=A Deposited=B FullyApplied=C",
    "customerRefund=CustRfnd": "Voided=V",
    "estimate=Estimate": "Open=A Processed=B Closed=C Voided=V Expired=X",
    "expenseReport=ExpRept": """
        InProgress=A PendingSupervisorApproval=B PendingAccountingApproval=C RejectedBySupervisor=D
        RejectedByAccounting=E ApprovedByAccounting=F ApprovedOverriddenByAccounting=G RejectedOverriddenByAccounting=H
        PaidInFull=I Voided=V""",
    "invoice=CustInvc": "Open=A PaidInFull=B PendingApproval=D Rejected=E Voided=V",
    "itemFulfillment=ItemShip": "Picked=A Packed=B Shipped=C",
    "journal=Journal": "PendingApproval=A ApprovedForPosting=B",
    "opportunity=Opprtnty": "InProgress=A IssuedEstimate=B ClosedWon=C ClosedLost=D",
    "paycheck=Paycheck": """
        Created=A PendingTaxCalculation=C PendingCommitment=D Committed=F Preview=P Reversed=R Error=X""",
    "payment=CustPymt": "UnapprovedPayment=A NotDeposited=B Deposited=C",
    "purchaseOrder=PurchOrd": """
        PendingSupervisorApproval=A PendingReceipt=B RejectedBySupervisor=C PartiallyReceived=D
        PendingBillingPartiallyReceived=E PendingBill=F FullyBilled=G Closed=H Planned=P""",
    "requisition=PurchReq": """
        PendingApproval=A PendingOrder=B Cancelled=C PartiallyOrdered=D FullyOrdered=E PartiallyReceived=F
        FullyReceived=G Closed=H Rejected=R""",
    "returnAuthorization=RtnAuth": """
        PendingApproval=A PendingReceipt=B Cancelled=C PartiallyReceived=D PendingRefundPartiallyReceived=E
        PendingRefund=F Refunded=G Closed=H""",
    "salesOrder=SalesOrd": """
        PendingApproval=A PendingFulfillment=B Cancelled=C PartiallyFulfilled=D PendingBillingPartiallyFulfilled=E
        PendingBilling=F Billed=G Closed=H""",
    "transferOrder=TrnfrOrd": """
        PendingApproval=A PendingFulfillment=B Rejected=C PartiallyFulfilled=D PendingReceiptPartiallyFulfilled=E
        PendingReceipt=F Received=G Closed=H""",
    "vendorReturnAuthorization=VendAuth": """
        PendingApproval=A PendingReturn=B Cancelled=C PartiallyReturned=D PendingCreditPartiallyReturned=E
        PendingCredit=F Credited=G Closed=H""",
    "workOrder=WorkOrd": "Planned=A PendingBuild=B Cancelled=C PartiallyBuilt=D Built=G Closed=H",
}
STATUSES = {
    prefix + status: f"{code}:{letter}"
    for heading, text in _STATUSES.items()
    for prefix, code in pairs(heading).items()
    for status, letter in pairs(text).items()
}
