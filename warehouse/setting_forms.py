"""The values that each form of setting takes."""

import re
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from warehouse.declare import YEARS, Setting, column_name
from warehouse.faults import listed


def holds_password(url: str) -> bool:
    """After the user's name, or as one of the options."""
    return bool(
        re.search(r"://[^/]*:.*@", url) or re.search(r"(?i)(pass\w*|pwd|secret|token)\s*=", unquote(url))
    )


def accepted(setting: Setting) -> str:
    """What a setting takes, in words."""
    if setting.words:
        return listed([f'"{word}"' for word in setting.words], last="or")
    return {
        "text": "text in quotation marks",
        "number": str(setting.range),
        "flag": "true or false",
        "date": "a date such as 2027-01-04",
        "columns": 'a list of column names such as ["colour", "coating"]',
        "headings": "a heading in quotation marks, or a list of them",
        "encoding": 'an encoding such as "cp1250"',
        "zone": 'a time zone such as "Europe/Berlin"',
        "url": 'a URL with no password in it, such as "postgresql://planner@erp/sales" or "sqlite:///erp.db"',
        "variable": "the name of an environment variable",
        "query": "a query in quotation marks",
    }[setting.form]


def convert(setting: Setting, value: Any, written: str) -> Any:
    """The value in the setting's own type, or None if the setting does not take it."""
    if setting.form == "flag":
        return value if isinstance(value, bool) else None
    if setting.form == "number":
        # The size test also refuses nan and inf.
        if type(value) not in (int, float) or not abs(value) < 2**63 or value not in setting.range:
            return None
        return int(value) if setting.range.whole else float(value)
    if setting.form == "date":
        return _date(value)
    if setting.form == "columns":
        # A shell strips the quotation marks from --set family_by=["a","b"].
        names = value.strip("[]").split(",") if isinstance(value, str) else value
        sound = isinstance(names, list) and all(isinstance(name, str) and name.strip() for name in names)
        return [column_name(name) for name in names] or None if sound else None
    if setting.form == "headings":
        names = value if isinstance(value, list) else [written]
        return names if all(isinstance(name, str) and name.strip() for name in names) else None
    text = setting.aliases.get(re.sub("[-_ ]", "", written.lower()), written).strip()
    if isinstance(value, list) or not text or not (text.isprintable() or setting.form == "query"):
        return None
    if setting.words:
        return next((word for word in setting.words if word.lower() == text.lower()), None)
    return text if _is_sound(setting, text) else None


def _is_sound(setting: Setting, text: str) -> bool:
    try:
        if setting.form == "encoding":
            "a".encode(text)
        elif setting.form == "zone":
            ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        return False
    if setting.form == "url":
        return bool(re.match(r"[\w+]+://", text)) and not holds_password(text)
    return setting.form != "variable" or bool(re.fullmatch(r"[A-Za-z_]\w*", text))


def _date(value: Any) -> date | None:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        value = value.date() if value.timetz() == time() else None
    return value if isinstance(value, date) and value.year in YEARS else None
