"""Known curves and tables in seeded random layouts.

A user who knows the truth answers each question. The answer must be among the options, every
option must be accepted when sent back, and what is read must be the truth.
"""

import csv
import io
import random

import pytest

from app.importers.curves.importer import import_curve
from app.importers.mortality.tables import import_mortality
from app.problems import Problem
from app.schemas.tables import CurveChoices, MortalityChoices
from tests.support.files import workbook

SEEDS = [*range(40), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(40, 400))]


def saved(rng, title, columns):
    """Columns of (heading, cells) in any order, as text or as a workbook."""
    rng.shuffle(columns)
    rows = [list(row) for row in zip(*([name, *cells] for name, cells in columns), strict=True)]
    rows = [*([[title], []] if title else []), *rows, *rng.choice([[], [[], ["Source: our desk"]]])]
    delimiter = rng.choice([",", ";", "\t", None])
    if delimiter is None:
        return workbook({"Sheet1": rows})
    if delimiter == ";":
        rows = [[str(c).replace(".", ",") if isinstance(c, float) else c for c in r] for r in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def answered(importer, schema, content, truth):
    choices = {}
    while True:
        try:
            return importer(content, schema(**choices))
        except Problem as problem:
            (error,) = problem.extra["errors"]
        field = error["field"]
        assert field not in choices, error
        assert truth.get(field) in error.get("options", ()), error
        for option in error["options"]:
            try:
                importer(content, schema(**choices, **{field: option}))
            except Problem as problem:
                later = problem.extra["errors"][0]
                assert later["field"] != field, (option, later)
                # A wrong column of tenors or ages may hold nothing that can be read.
                assert "options" in later or "_column" in field or field == "tenor_unit"
        choices[field] = truth[field]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_curve_is_read_to_its_truth(seed):
    rng = random.Random(seed)
    months = sorted({12, 24, *rng.sample([3, 6, 36, 60, 84, 120, 240, 360], rng.randint(2, 7))})
    level = rng.uniform(0.002, 0.05)
    rates = [round(level + 0.0005 * index, 5) for index in range(len(months))]
    unit, scale, mark = rng.choice(
        [("decimal", 1, "decimal"), ("percent", 100, "%"), ("basis_points", 10_000, "bp")]
    )
    # Unmarked, basis points under 25 cannot be told from percent.
    place = rng.choice(["heading", "title", *(["nowhere"] if level > 0.003 else [])])
    name = rng.choice(["Zero rate", "Spot", "Rate", "EUR", "Euribor 6M zero"])
    name += f" ({mark})" if place == "heading" else ""
    title = f"Rates in {mark}" if place == "title" else rng.choice(["", "Year-end curve"])
    values = [round(rate * scale, 8) for rate in rates]
    spelled = [f"{own}M" if own < 12 else f"{own // 12}Y" for own in months]
    years = [own / 12 for own in months]
    tenor_unit, heading, tenors = rng.choice(
        [
            ("years", "Tenor", spelled),
            ("years", "Pillar", spelled),
            ("years", "Maturity (years)", years),
            ("years", "T", years),
            ("years", "Node", years),
            ("months", "Term", months),
            ("months", "tenor_months", months),
        ]
    )
    if tenors is spelled and rng.random() < 0.4:
        columns = [("Curve", [name]), *((t, [v]) for t, v in zip(spelled, values, strict=True))]
        columns += rng.choice([[], [("Date", ["2024-06-28"])]])
    else:
        extras = [
            ("No", range(1, len(months) + 1)),
            ("Source", ["broker"] * len(months)),
            ("Other", [round(1.1 * own, 8) for own in values]),
            ("Price", [96.5 + index / 8 for index in range(len(months))]),
        ]
        columns = [(heading, tenors), (name, values), *rng.sample(extras, rng.randint(0, 3))]
    truth = {"quote": "zero", "compounding": "continuous", "unit": unit, "column": name}
    truth |= {"tenor_unit": tenor_unit, "tenor_column": heading}
    answer = answered(import_curve, CurveChoices, saved(rng, title, columns), truth)
    for tenor, rate in zip(years, rates, strict=True):
        if tenor >= 1:
            assert answer.preview[int(tenor) - 1].zero_rate == pytest.approx(rate)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_is_read_to_its_truth(seed):
    rng = random.Random(seed)
    first = rng.choice([0, 18, 50, 60])
    ages = list(range(first, first + rng.randint(8, 45)))
    rates = [[round(k * (0.0004 + 3e-5 * 1.1**age), 7) for age in ages] for k in (1, 0.6)]
    unit, scale, mark = rng.choice(
        [("decimal", 1, ""), ("percent", 100, " (%)"), ("per_mille", 1000, " (per 1000)")]
    )
    in_title = rng.random() < 0.3
    title, mark = (f"Life table{mark}", "") if in_title else (rng.choice(["", "Our basis"]), mark)
    codes = rng.choice([("M", "F"), ("m", "w"), ("H", "F"), ("Male", "Female"), ("1", "2")])
    values = [[round(rate * scale, 9) for rate in own] for own in rates]
    wanted, age = rng.randrange(2), rng.choice(["Age", "x", "Alter", "attained_age", "Vek"])
    truth = {"unit": unit, "age_column": age, "sex": ("male", "female")[wanted]}
    if rng.random() < 0.5:
        name = rng.choice(["qx", "Rate", "Death probability"]) + mark
        sexes = [code for code in codes for _ in ages]
        columns = [(age, ages * 2), ("Sex", sexes), (name, values[0] + values[1])]
        truth |= {"sex": codes[wanted]} if codes[0] == "1" else {}
    else:
        names = [rng.choice(["{}", "qx {}", "{} qx"]).format(code) + mark for code in codes]
        columns = [(age, ages), *zip(names, values, strict=True)]
        name = names[wanted]
    count = len(columns[0][1])
    extras = [
        ("No", range(1, count + 1)),
        ("Source", ["census"] * count),
        ("ex", [80.5 - 0.8 * own for own in columns[0][1]]),
        ("Lapse rate", [0.05] * count),
    ]
    content = saved(rng, title, columns + rng.sample(extras, rng.randint(0, 3)))
    table = answered(
        import_mortality, MortalityChoices, content, truth | {"column": name}
    ).mortality
    assert (table.first_age, table.qx) == (first, pytest.approx(rates[wanted]))
