"""SOAP's enum values and REST's ids for them."""

import re

from gateway.translation.catalog import Shape
from gateway.translation.countries import COUNTRIES, NAMES_IN_OLDER_VERSIONS
from gateway.translation.refusals import Unfaithful, quoted
from gateway.translation.schema import Schema, bare

# For the types whose two sides do not simply spell the same words.
_PROGRESS = "notStarted=NOTSTART inProgress=PROGRESS completed=COMPLETE"
_MINUTES = "0minutes=0 5minutes=5 10minutes=10 15minutes=15 30minutes=30"
_REMINDER = "eMail=EMAIL popupWindow=POPUP"
_WRITTEN = {
    **dict.fromkeys(("TaskStatus", "ProjectTaskStatus", "ManufacturingOperationTaskStatus"), _PROGRESS),
    **{f"{kind}ReminderMinutes": _MINUTES for kind in ("CalendarEvent", "PhoneCall", "Task")},
    **{f"{kind}ReminderType": _REMINDER for kind in ("CalendarEvent", "PhoneCall", "Task")},
    "AccountType": """
        accountsPayable=AcctPay accountsReceivable=AcctRec bank=Bank costOfGoodsSold=COGS creditCard=CredCard
        deferredExpense=DeferExpense deferredRevenue=DeferRevenue equity=Equity expense=Expense fixedAsset=FixedAsset
        income=Income longTermLiability=LongTermLiab nonPosting=NonPosting otherAsset=OthAsset
        otherCurrentAsset=OthCurrAsset otherCurrentLiability=OthCurrLiab otherExpense=OthExpense otherIncome=OthIncome
        statistical=Stat unbilledReceivable=UnbilledRec""",
    "CalendarEventStatus": "canceled=CANCELLED completed=COMPLETE confirmed=CONFIRMED tentative=TENTATIVE",
    "Country": COUNTRIES + NAMES_IN_OLDER_VERSIONS,
    "CurrencySymbolPlacement": "beforeNumber=1 afterNumber=2",
    "EmployeeBonusTargetType": "amount=amount percent=percentage",
    "EmployeePayFrequency": """
        annually=ANNUALLY daily=DAILY everyFourWeeks=QUADWEEKLY everyTwoMonths=BIMONTHLY everyTwoWeeks=BIWEEKLY
        monthly=MONTHLY never=NEVER quarterly=QUARTERLY twiceAMonth=SEMIMONTHLY twiceAYear=SEMIANNUALLY
        weekly=WEEKLY""",
    "Gender": "omitted=b female=f male=m",
    "GlobalSubscriptionStatus": "softOptIn=1 softOptOut=2 confirmedOptIn=3 confirmedOptOut=4",
    "ItemCostEstimateType": """
        averageCost=AVGCOST custom=CUSTOM derivedFromMemberItems=MEMBERDEFINED itemDefinedCost=ITEMDEFINED
        lastPurchasePrice=LASTPURCHPRICE preferredVendorRate=PREFVENDORRATE purchaseOrderRate=PURCHORDERRATE
        purchasePrice=PURCHPRICE""",
    "ItemCostingMethod": """
        average=AVG fifo=FIFO groupAverage=GROUPAVG lifo=LIFO lotNumbered=LOT serialized=SERIAL standard=STANDARD""",
    "ItemFulfillmentShipStatus": "picked=A packed=B shipped=C",
    "ItemWeightUnit": "lb=1 oz=2 kg=3 g=4",
    "Language": """
        afrikaans=af_ZA albanian=sq_AL arabic=ar armenian=hy_AM bengali=bn_BD bosnian=bs_BA bulgarian=bg_BG
        catalan=ca_ES chineseSimplified=zh_CN chineseTraditional=zh_TW croatian=hr_HR czech=cs_CZ danish=da_DK
        dutch=nl_NL englishAu=en_AU englishCa=en_CA englishInternational=en englishUK=en_GB englishUS=en_US
        estonian=et_EE filipino=tl_PH finnish=fi_FI frenchCanada=fr_CA frenchFrance=fr_FR german=de_DE greek=el_GR
        gujarati=gu_IN haitian=ht_HT hebrew=he_IL hindi=hi_IN hungarian=hu_HU icelandic=is_IS indonesian=id_ID
        italian=it_IT japanese=ja_JP kannada=kn_IN korean=ko_KR latinAmericanSpanish=es_AR latvian=lv_LV
        lithuanian=lt_LT luxembourgish=lb_LU malay=ms_MY marathi=mr_IN norwegian=no_NO persianIran=fa_IR polish=pl_PL
        portugueseBrazil=pt_BR portuguesePortugal=pt_PT punjabi=pa_IN romanian=ro_RO russian=ru_RU
        serbianCyrillic=sr_RS serbianLatin=sh_RS slovak=sk_SK slovenian=sl_SI spanish=es_ES swedish=sv_SE tamil=ta_IN
        telugu=te_IN thai=th_TH turkish=tr_TR ukrainian=uk_UA vietnamese=vi_VN""",
    "PhoneCallStatus": "completed=COMPLETE scheduled=SCHEDULED",
    "ProjectTaskConstraintType": "asSoonAsPossible=ASAP fixedStart=FIXEDSTART",
    "PurchaseOrderOrderStatus": """
        pendingSupervisorApproval=A pendingReceipt=B rejectedBySupervisor=C partiallyReceived=D
        pendingBillingPartiallyReceived=E pendingBilling=F fullyBilled=G closed=H""",
    "ReturnAuthorizationOrderStatus": "pendingApproval=A pendingReceipt=B",
    "SalesOrderItemCommitInventory": "availableQty=1 completeQty=2 doNotCommit=3",
    "SalesOrderOrderStatus": """
        pendingApproval=A pendingFulfillment=B cancelled=C partiallyFulfilled=D pendingBillingPartFulfilled=E
        pendingBilling=F fullyBilled=G closed=H""",
    "ShippingCarrier": "fedexUspsMore=nonups ups=ups",
    "TimeBillTimeType": "actualTime=A allocatedTime=B plannedTime=P",
    "TransferOrderOrderStatus": "pendingApproval=A pendingFulfillment=B",
    "VendorReturnAuthorizationOrderStatus": "pendingApproval=A pendingReturn=B",
}
TABLES = {name: dict(f"_{entry}".split("=") for entry in text.split()) for name, text in _WRITTEN.items()}
"""For each enum, REST's id by SOAP's value. SOAP's values begin with an underscore, which is added here."""


def enum_to_rest(schema: Schema, enum: str, value: str, shape: Shape) -> str:
    if value not in schema.enums[enum]:
        raise Unfaithful(f"has {quoted(value)}, which is no {bare(enum)}")
    if table := TABLES.get(bare(enum)):
        ids = [table[value]] if value in table and (table[value] in shape.choices or not shape.choices) else []
    else:
        ids = [each for each in shape.choices if _letters(each) == _letters(value)]
    if len(ids) != 1:
        raise Unfaithful(f"has {quoted(value)}, for which no REST value is known")
    return ids[0]


def enum_to_soap(schema: Schema, enum: str, rest_id: str) -> str:
    if table := TABLES.get(bare(enum)):
        values = [value for value, each in table.items() if each == rest_id and value in schema.enums[enum]]
    else:
        values = [value for value in schema.enums[enum] if _letters(value) == _letters(rest_id)]
    if len(values) != 1:
        raise Unfaithful(f"has {quoted(rest_id)}, for which no SOAP value is known")
    return values[0]


def _letters(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())
