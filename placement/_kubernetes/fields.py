"""Reads fields of API objects, checking their types, since an object may have any shape.

`at` is the parent's path with a trailing dot, for use in errors. A null counts as a missing field,
since Go writes null for what is empty.
"""

import math
import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

from models._schemas.base import is_printable

Document = dict[str, Any]

_LONGEST_NAME = 253
_MOST_MILLIS = 10**9
_MOST_BYTES = 2**60  # the most that our schemas accept
_QUANTITY = re.compile(r"\+?(\d+\.?\d*|\.\d+)(?:([eE][+-]?\d{1,3})|([numkMGTPE]|[KMGTPE]i)?)")
_POWERS = {"n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15, "E": 18}
_UNITS = {suffix: Decimal(10) ** power for suffix, power in _POWERS.items()} | {
    f"{letter}i": Decimal(1024) ** power for power, letter in enumerate("KMGTPE", start=1)
}


def as_object(value: object, path: str) -> Document:
    if not isinstance(value, dict):
        raise ValueError(f"{path}: should be an object")
    return value


def object_in(parent: Document, key: str, at: str = "") -> Document:
    if isinstance(value := parent.get(key), dict):  # the usual case, which needs no path
        return value
    return {} if value is None else as_object(value, at + key)


def objects_in(parent: Document, key: str, at: str) -> list[tuple[Document, str]]:
    """Return the objects in the list at `key`, each with the `at` for its own fields."""
    if (values := parent.get(key)) is None:
        return []
    if not isinstance(values, list):
        raise ValueError(f"{at}{key}: should be a list")
    found = []
    for position, value in enumerate(values):
        path = f"{at}{key}[{position}]"
        found.append((as_object(value, path), path + "."))
    return found


def text_in(parent: Document, key: str, at: str) -> str:
    if (value := parent.get(key)) is None:
        return ""
    if not isinstance(value, str):
        raise ValueError(f"{at}{key}: should be text")
    return value


def name_in(parent: Document, key: str, at: str, *, required: bool = False) -> str:
    if not (name := text_in(parent, key, at).strip()) and required:
        raise ValueError(f"{at}{key}: is required")
    if len(name) > _LONGEST_NAME or not (name.isprintable() or is_printable(name)):
        raise ValueError(f"{at}{key}: should be at most {_LONGEST_NAME} printable characters")
    return name


def millis_in(parent: Document, key: str, at: str) -> int | None:
    """A quantity in thousandths, rounded up as the API server does."""
    if (value := parent.get(key)) is None:
        return None
    text = str(value) if isinstance(value, str | int | float) else type(value).__name__
    if len(text) > 64 or (millis := _millis(text)) is None:
        raise ValueError(f"{at}{key}: {text[:64]!r} is not a quantity of zero or more")
    return millis


def count_of(millis: int) -> float:
    return min(millis, _MOST_MILLIS) / 1000


def memory_of(millis: int) -> Any:
    """Format thousandths of a byte as a memory size for our schemas.

    The size always has a unit: the schemas refuse a few bytes with none, which Kubernetes allows.
    """
    size = min(-(-millis // 1000), _MOST_BYTES)
    return f"{size // 1000}.{size % 1000:03}k"


@lru_cache(maxsize=4096)
def _millis(text: str) -> int | None:
    """Parse a Kubernetes quantity into thousandths, or return None if it is invalid.

    The schemas' parsers are not used, since they refuse likely slips such as 100m of memory.
    """
    if not (match := _QUANTITY.fullmatch(text.strip())):
        return None
    return math.ceil(Decimal(match[1] + (match[2] or "")) * _UNITS[match[3] or ""] * 1000)
