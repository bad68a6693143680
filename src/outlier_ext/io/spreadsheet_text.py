"""Keeping text from running as a formula when a spreadsheet opens our CSV."""

import re

from outlier_ext.core.numbers import readings

# Text that already looks guarded is guarded again, so that reading it back is exact.
_RISKY = re.compile(r"'*[=+\-@\t\r]")


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _RISKY.match(text) and not readings(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text[1:] if text[:1] == "'" and _RISKY.match(text) else text
