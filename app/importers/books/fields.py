"""The fields that a row of a book may give, and how each is written in a cell."""

import re
from typing import Any

from app.documents import read_json
from app.importers.reader.cells import AmbiguousNumberError, Cell, folded, number, text_of
from app.problems import invalid, shown
from app.schemas.contract import Contract, Policyholder, State
from app.schemas.rider import Rider
from engine.products.state import Amounts

DATES = ("issue_date", "birth_date", "maturity_date", "joint_birth_date")
OF_ACCOUNTING = ("attributed_fee_ratio", "issue_credit_spread")
BESIDE_THE_REQUEST = (
    "id",
    "product",
    "status",
    "sex",
    "joint_sex",
    "count",
    *OF_ACCOUNTING,
    "joint_issue_age",
    *DATES,
)
"""A row's fields that have no place of their own in a pricing request."""

PARTS = {
    name: part
    for part, schema in (
        ("contract", Contract),
        ("contract", Rider),
        ("policyholder", Policyholder),
        ("state", State),
    )
    for name in schema.model_fields
    if name not in DATES
}
"""The part of a request in which each other field lies."""

FIELDS = (*BESIDE_THE_REQUEST, *PARTS)
AMOUNTS = Amounts._fields
"""Those in which the policies of one product differ."""
IN_CURRENCY = (*AMOUNTS, "fund_values", "policy_fee", "policy_fee_waived_from")
YEARS = (
    "years_elapsed",
    "term_years",
    "issue_age",
    "joint_issue_age",
    "income_start_age",
    "step_up_every_years",
    "step_up_until_age",
    "roll_up_years",
    "roll_up_ends",
    "death_benefit_until_age",
    "roll_up_restarts_until_age",
)
RATES = (
    "fee",
    "penalty",
    "withdrawal_rate",
    "bonus_rate",
    "minimum_gain",
    "protected_rate",
    "account_fee",
    "roll_up_rate",
    "locked_rate",
    "utilisation",
    "lapse",
    "fund_fee",
    "death_benefit_fee",
    "death_roll_up_rate",
    "free_withdrawal",
    *OF_ACCOUNTING,
)
_WORDS = (
    "step_up",
    "step_up_dates",
    "surrender",
    "behaviour",
    "type",
    "fee_on",
    "roll_up",
    "anniversary_events",
    "death_benefit",
    "death_benefit_reduction",
    "step_up_on",
    "penalty_on",
)
_FLAGS = (
    "lifetime",
    "roll_up_resumes",
    "roll_up_resets",
    "step_up_rereads_band",
    "settles_when_empty",
    "rebalanced",
)
_OBJECTS = (
    "fee_tiers",
    "joint",
    "mortality_risk",
    "base_guarantee",
    "income_start",
    "allocation",
    "fund_values",
)
_TRUTHS = {
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}
ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]{3,8}[!?]|FORMULA .*)")
CURRENCY = re.compile(r"^(?:[$€£¥]|USD|EUR|GBP|CHF)\s?|\s?(?:[$€£¥]|USD|EUR|GBP|CHF)$")


def path_of(name: str) -> str:
    """A field's name in messages."""
    return f"{PARTS[name]}.{name}" if name in PARTS else name


def cell_value(name: str, cell: Cell, mark: str | None, factor: float) -> Any:
    """A cell as the request has it. `mark` is the decimal mark, and `factor` the heading's unit."""
    text = text_of(cell)
    if ERROR_CELL.fullmatch(text):
        raise invalid(path_of(name), f"{shown(cell)} is a spreadsheet's error. Mend it.")
    if name in _WORDS:
        return re.sub(r"[\s-]+", "_", folded(cell))
    if name in ("product", "sex", "joint_sex"):
        return text
    if name == "mortality":
        return None if folded(cell) == "none" else {"type": "named", "name": text}
    if name in _FLAGS:
        return _TRUTHS.get(folded(cell), text)
    if name in _OBJECTS or (name in RATES and text.startswith(("[", "{"))):
        if factor != 1:
            raise invalid(path_of(name), "JSON holds decimals. Take the unit out of the heading.")
        return read_json(text, path_of(name))
    if name == "penalty" and re.search("[;|]", text):
        return [cell_number(name, part.strip(), mark, factor) for part in re.split("[;|]", text)]
    value = cell_number(name, cell, mark, factor)
    if name == "locked_rate":
        # Administration systems write 0 until the income has begun.
        return value or None
    return {"rates": value} if name == "lapse" else value


def cell_number(name: str, cell: Cell, mark: str | None, factor: float) -> float:
    """A cell's number in plain amounts, years or decimals."""
    large = name in IN_CURRENCY or name == "count"
    try:
        value = number(
            CURRENCY.sub("", cell) if large and isinstance(cell, str) else cell, mark, large=large
        )
    except AmbiguousNumberError:
        raise invalid(
            path_of(name),
            f"{shown(cell)} could have decimals or thousands. Write it without a thousands mark.",
        ) from None
    if value is None or (value.sign and name not in RATES):
        raise invalid(
            path_of(name),
            f"{shown(cell)} is not a plain number. Mend it, or leave the cell empty for the "
            "default.",
        )
    if value.sign or factor == 1:
        return value.plain
    # A workbook keeps a cell that shows 1.2% as 0.012.
    if name in RATES and factor == 0.01 and not isinstance(cell, str) and 0 < cell < 0.2:
        raise invalid(
            path_of(name),
            f"{cell:g} under a % heading could be {cell:g}% or {cell:.2%}. Say which in columns, "
            f'as {{"{name}": {{"unit": "decimal"}}}}.',
        )
    return float(f"{value.value * factor:.15g}")
