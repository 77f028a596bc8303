"""One person's line in a user map, and the marks that a spreadsheet leaves on it."""

import re
from typing import NamedTuple

_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_ERRORS = (
    r"(?:NAME|NOM|NOME|NAAM|NAZWA|¿NOMBRE|ИМЯ)\?|N/A|N/D|NV|GETTING_DATA"
    r"|¡?(?:VALUE|REF|DIV/0|NUM|NULL|SPILL|CALC|FIELD|BLOCKED|CONNECT|BUSY|UNKNOWN|ERROR)!"
    r"|¡?(?:WERT|BEZUG|ZAHL|VALEUR|NOMBRE|VALOR|VALORE|RIF|WAARDE|ARG|ЗНАЧ)!"
)
SPREADSHEET_DAMAGE = re.compile(
    rf"#(?:{_ERRORS})|#{{4,}}|Err:5\d\d"  # An error in place of the value.
    r"|-?\d(?:[.,]\d+)?E[+-]\d+"  # A long number, rounded.
    rf"|\d\d?-{_MONTH}(?:-\d\d)?|{_MONTH}-\d\d"  # Something that was taken for a date.
    r'|=".*"'  # The formula that exporters write to keep leading zeros.
)


class Row(NamedTuple):
    line: int
    netsuite_user: str
    app_user: str
    app_password: str
