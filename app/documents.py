"""Reading JSON as people save it, and refusing what it leaves ambiguous."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from app.problems import invalid, shown

_DEEPEST = 30


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the name {shown(name)} stands twice in one object")
    return result


DECODER = json.JSONDecoder(object_pairs_hook=_unrepeated)


@contextmanager
def reading_json(field: str) -> Iterator[None]:
    """Turn a failure to read JSON into a 422."""
    try:
        yield
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise invalid(field, f"Is not valid JSON: {error.msg} at {place}.") from None
    except UnicodeError:
        raise invalid(field, "Is not UTF-8 text. Save it as UTF-8.") from None
    except RecursionError:
        raise invalid(field, f"Is nested too deeply. Use at most {_DEEPEST} levels.") from None
    except ValueError as error:
        raise invalid(field, f"Cannot be read as JSON: {str(error).split(';')[0]}.") from None


def json_text(content: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    return content.decode(json.detect_encoding(content))


def read_json(content: bytes | str, field: str = "body") -> Any:
    """Parse a whole document."""
    with reading_json(field):
        text = content if isinstance(content, str) else json_text(content)
        document = DECODER.decode(text)
        check_depth(document, text.count("[") + text.count("{"))
    return document


def check_depth(document: Any, brackets: int) -> None:
    """Raise `RecursionError` now, if a document of so many brackets could cause one later."""
    level = [document] if brackets > _DEEPEST else []
    for _ in range(_DEEPEST):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
        if not level:
            return
    raise RecursionError


_BY_FUND = ("allocation", "fund_values", "weights")


def merged(defaults: Any, overrides: Any) -> Any:
    """Merge field by field.

    Lists, numbers by fund or index, and objects with a new `type` or `model` are replaced whole.
    """
    if not (isinstance(defaults, dict) and isinstance(overrides, dict)):
        return overrides
    if any(
        tag in overrides and overrides[tag] != defaults.get(tag, overrides[tag])
        for tag in ("type", "model")
    ):
        return overrides
    # A matrix of correlations follows the order of the indices that it comes with.
    whole = (*_BY_FUND, "indices") if "index_correlations" in overrides else _BY_FUND
    return defaults | {
        name: value if name in whole else merged(defaults.get(name), value)
        for name, value in overrides.items()
    }


def set_field(document: Any, field: str, value: Any) -> bool:
    """Put a value at a dotted path in a request, and return whether it has such a place.

    Missing objects are added, and text in place of a curve or a table stands for its name.
    """
    try:
        _set(document, field.split("."), value)
    except (LookupError, TypeError, ValueError, AttributeError):
        return False
    return True


def _set(document: Any, path: Sequence[str], value: Any) -> None:
    key = int(path[0]) if isinstance(document, list) else path[0]
    if len(path) == 1:
        is_name = isinstance(value, str) and key in ("curve", "mortality")
        document[key] = {"type": "named", "name": value} if is_name else value
        return
    if isinstance(document, dict) and document.get(key) is None:
        document[key] = {"type": "named"} if list(path[1:]) == ["name"] else {}
    _set(document[key], path[1:], value)
