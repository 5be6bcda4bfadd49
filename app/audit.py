"""The audit trail: a request with its defaults filled in and its names looked up, and its hash."""

import dataclasses
import hashlib
import json
from typing import Any

from pydantic import BaseModel

import engine
from app.schemas.market import Named
from app.schemas.mortality import NamedTable
from app.schemas.requests import Tables

Json = dict[str, Any]

# These mean something else when they are left out, so they are not filled in.
_LEFT_OUT = {"numerics": ("method",), "simulation": ("paths", "seed")}
_TABLES = ("mortality", "male", "female")
# The defaults of fields that a request holds only if they are given.
_IMPLIED = {
    **{
        field.name: field.default
        for terms in (engine.Rider, engine.Lapse)
        for field in dataclasses.fields(terms)
        if isinstance(field.default, str | float | bool)
    },
    "utilisation": 1,
    "multiplier": 1,
    "extrapolation": "none",
    "seed": 0,
}


def resolved(request: BaseModel, tables: Tables) -> Json:
    """A whole request. Sent again, it needs no named table and gives the same figures."""
    document = request.model_dump(mode="json")
    for part, names in _LEFT_OUT.items():
        for name in names if part in document else ():
            if name not in getattr(request, part).model_fields_set:
                del document[part][name]
    whole: Json = inlined(document, tables)
    return whole


def request_hash(request: BaseModel, tables: Tables) -> str:
    """The `inputs_hash` of a whole request."""
    return _digest(_canonical(resolved(request, tables), _IMPLIED))


def document_hash(document: Any) -> str:
    """That of a document of partial requests, in which a default may overrule another value."""
    return _digest(_canonical(document, {}))


def inlined(part: Any, tables: Tables, key: str = "") -> Any:
    """Named curves, tables and scales become their contents, and a stored set gains its hash."""
    if not isinstance(part, dict):
        return part
    if part.get("type") == "named" and key == "curve":
        return Named.model_validate(part).looked_up(tables.curve).model_dump(mode="json")
    if part.get("type") == "named" and key in _TABLES:
        named = NamedTable.model_validate(part)
        table = tables.mortality(named.name).model_copy(update=named.given("name"))
        part = table.model_dump(mode="json")
    elif key == "improvement" and part.get("name") is not None:
        scale = tables.improvement(part["name"]).model_dump(mode="json")
        return {name: each for name, each in part.items() if name != "name"} | scale
    elif key == "scenarios" and part.get("type") == "stored" and "id" in part:
        return part | {"sha256": tables.scenario_set(part["id"]).sha256}
    return {name: inlined(child, tables, name) for name, child in part.items()}


def _canonical(part: Any, implied: Json) -> Any:
    """One form for 1 and 1.0, and for a field at its default or left out."""
    if isinstance(part, float):
        return int(part) if part.is_integer() else part
    if isinstance(part, list):
        return [_canonical(each, implied) for each in part]
    if not isinstance(part, dict):
        return part
    found = {
        name: _canonical(each, implied)
        for name, each in part.items()
        if name not in implied or each != implied[name]
    }
    if "index_correlations" in found and isinstance(found.get("indices"), dict):
        # The matrix follows their order.
        found["indices"] = list(found["indices"].items())
    if found.get("type") == "stored" and "sha256" in found:
        del found["id"]
    return found


def _digest(canonical: Any) -> str:
    return hashlib.sha256(json.dumps(canonical, sort_keys=True).encode()).hexdigest()
