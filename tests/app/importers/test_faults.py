"""Every line of the manifest in tests/support/faults."""

import json

import pytest

from tests.support.books import valued
from tests.support.files import FAULTS, send

ENTRIES = list(map(json.loads, (FAULTS / "manifest.jsonl").read_text().splitlines()))
# What each refusal, question or warning must name.
CAUSES = {
    "shift-in-title.csv": "shifted",
    "shift-column.csv": "shifted",
    "strike-over-forward.csv": "k/f",
    "volume-column.csv": "contracts traded",
    "option-prices.csv": '"prices"',
    "bp-per-day.csv": "Set period",
    "normal-title.csv": "normal volatilities",
    "negative-percent.csv": "signs were turned",
    "second-sex-dropped.csv": "Set sex",
    "birth-years.csv": '"birth"',
    "new-business-zeros.csv": "not yet set",
    "status-column.csv": '1 with "Lapsed", 1 with "Dead", 1 with "Surrendered"',
}


def read(service, kind, name, choices, status=200):
    content = (FAULTS / name).read_bytes()
    if kind == "book":
        result, rows = valued(service, content, choices)
        assert not result["failed"], rows
        return {row["id"]: row["value"] for row in rows}, " ".join(result["warnings"])
    answer = send(service, kind, content, status, **choices)
    if status == 422:
        return answer["errors"][0], answer["detail"]
    quotes = answer.get("options") or answer.get("swaptions")
    numbers = (
        answer["improvement"]["rates"] if not quotes else sorted(map(dict.values, quotes), key=list)
    )
    flat = [number for row in numbers for number in row] if quotes else numbers
    return flat, " ".join(answer["warnings"])


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["file"])
def test_a_file(service, entry):
    kind, name, choices, expected = (entry[key] for key in ("kind", "file", "select", "expect"))
    if "exact_fit" in expected:
        result = service.run("calibration", json.loads((FAULTS / name).read_text()))["result"]
        assert [quote["model_volatility"] for quote in result["fit"]] == pytest.approx([0.15] * 7)
        assert result["warnings"] == []
    elif "same_as" in expected:
        if name.startswith("bid-ask"):
            question, _ = read(service, kind, name, choices, 422)
            choices = choices | {question["field"]: question["options"][0]}
        clean, _ = read(service, kind, expected["same_as"], expected["same_select"])
        assert read(service, kind, name, choices)[0] == pytest.approx(clean, rel=1e-9)
    else:
        refused = "refuse" in expected or name in ("bp-per-day.csv", "normal-title.csv")
        _, said = read(service, kind, name, choices, 422 if refused else 200)
        assert CAUSES[name] in said
        if "beyond" in expected:
            assert read(service, kind, expected["beyond"], choices)[1] == ""
