"""The fictional people and companies that a fresh simulator holds."""

from typing import Any

COMPANY = "Example Widgets"
ROLES = {"3": "Administrator", "14": "Customer Center", "55": "Sales and Support", "1002": "Accountant"}

USERS: list[dict[str, Any]] = [
    {
        "id": "7",
        "email": "ada@example.com",
        "first_name": "Ada",
        "last_name": "Lovelace",
        "external_id": "E-7",
        "roles": ["3", "55"],
        "fields": {"custentity_dept": "Sales"},
    },
    {
        "id": "8",
        "email": "zoe@example.com",
        "first_name": "Zoë",
        "last_name": "山田",
        "external_id": "E-8",
        "roles": ["55"],
        "fields": {"custentity_dept": "Support"},
    },
    {
        "id": "-5",
        "email": "admin@example.com",
        "first_name": "Alex",
        "middle_name": "Q",
        "last_name": "Admin",
        "roles": ["3", "55", "1002"],
        "fields": {"custentity_dept": "IT"},
    },
    {
        "id": "970",
        "kind": "customer",
        "email": "casey@example.org",
        "first_name": "Casey",
        "last_name": "Customer",
        "roles": ["14"],
    },
]

CUSTOMERS: dict[str, dict[str, object]] = {
    str(id): {
        "entityId": name,
        "companyName": name,
        "externalId": f"C-{id}",
        "email": f"{mailbox}@example.net",
        "phone": f"555-0{id}",
        "isPerson": False,
        "isInactive": False,
        "creditLimit": 5000 * (id - 100),
        "custentity_tier": tier,
        "custentity_newsletter": tier == "Gold",
    }
    for id, (name, mailbox, tier) in enumerate(
        [
            ("Anvil & Sons", "anvil", "Gold"),
            ("Bluebell Bakery", "bluebell", "Silver"),
            ("Café Fictif", "cafe", "Gold"),
            ("Dune Surfboards", "dune", "Bronze"),
            ("Evergreen Paper", "evergreen", "Silver"),
            ("Foxglove Florists", "foxglove", "Bronze"),
        ],
        start=101,
    )
}
