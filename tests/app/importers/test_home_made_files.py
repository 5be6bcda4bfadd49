"""Files as people make them. Each is read to the numbers written here, or asked about."""

import math

import pytest

from tests.support.files import send

AGES = range(60, 72)


def q(age, factor=1.0):
    return round(0.008 * factor * 1.1 ** (age - 60), 6)


def table(header, pattern, ages=AGES):
    """The pattern's m is the men's rate, f the women's, and s0 and s1 are select rates."""
    rows = (
        pattern.format(age=age, m=q(age), f=q(age, 0.5), s0=q(age, 0.6), s1=q(age, 0.8), n=age - 59)
        for age in ages
    )
    return "\n".join([header, *rows]) + "\n"


MEN, WOMEN = ({age: q(age, factor) for age in AGES} for factor in (1, 0.5))
SELECT = MEN | {60: q(60, 0.6), 61: q(61, 0.8)}
CODED = table("age,sex,qx", "{age},1,{m}\n{age},2,{f}")
UNSAID = table("Age,0,1,2", "{age},{s0},{s1},{m}")
BY_ISSUE = "".join(f"{x},{q(x, 0.6)},{q(x + 1, 0.8)},{q(x + 2)},{x + 2}\n" for x in range(60, 70))
TABLES = {
    "letters": (table("age,M,F", "{age},{m},{f}"), {"sex": "male"}, MEN),
    "a letter as the column": (table("age,M,F", "{age},{m},{f}"), {"column": "M"}, MEN),
    "Spanish letters": (table("edad,H,M", "{age},{m},{f}"), {"sex": "female"}, WOMEN),
    "French letters": (table("age,sexe,qx", "{age},H,{m}\n{age},F,{f}"), {"sex": "male"}, MEN),
    "suffixes": (table("age,qx_m,qx_f", "{age},{m},{f}"), {"sex": "F"}, WOMEN),
    "one labelled": (table("age,male qx,female", "{age},{m},{f}"), {"sex": "female"}, WOMEN),
    "codes in a column": (CODED, {"sex": "2"}, WOMEN),
    "codes as headings": (table("age,1,2", "{age},{m},{f}"), {"sex": "2"}, WOMEN),
    "other codes": (
        table("age,smoker,qx", "{age},1,{m}\n{age},0,{f}"),
        {"column": "smoker 1"},
        MEN,
    ),
    "attained": (table("Attained age,0,1,2+", "{age},{s0},{s1},{m}"), {"issue_age": 60}, SELECT),
    "rows as told": (UNSAID, {"issue_age": 60, "select_rows": "attained_age"}, SELECT),
    "symbols": ("x,q[x],q[x]+1,qx+2,x+2\n" + BY_ISSUE, {"issue_age": 60}, SELECT),
    "long select": (
        table("issue_age,duration,qx", "{age},1,{s0}\n{age},2,{m}"),
        {"issue_age": 60},
        {60: q(60, 0.6), 61: q(60)},
    ),
    "folded": (
        "age,qx,age,qx\n" + "".join(f"{x},{q(x)},{x + 6},{q(x + 6)}\n" for x in range(60, 66)),
        {},
        MEN,
    ),
    "Japanese": (table("年齢,qx", "{age}歳,{m}").encode("cp932"), {}, MEN),
    "exponents": (table("age,qx", "{age:e},{m:e}"), {}, MEN),
    "row numbers": (table("No,Vek,qx", "{n},{age},{m}"), {}, MEN),
    "ages as told": (table("a,b,qx", "{n},{age},{m}"), {"age_column": "b"}, MEN),
    "forces": (table("age,mu_x", "{age},{m}"), {}, {x: 1 - math.exp(-q(x)) for x in AGES}),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table(service, name):
    content, choices, expected = TABLES[name]
    found = send(service, "mortality", content, **choices)["mortality"]
    assert dict(enumerate(found["qx"], found["first_age"])) == pytest.approx(expected)


ANNUAL = {"quote": "zero", "compounding": "annual"}
FACTORS = {1: 1 / 1.02, 2: 1.03**-2, 10: 1.04**-10}
MATURITIES = "Maturity date,Zero rate\n2026-01-01,2\n2027-01-01,3\n2034-12-30,4\n"
CURVES = {
    "row numbers": ("No,Time,Rate\n1,1,2\n2,2,3\n3,10,4\n", {}),
    "a column of units": ("Tenor,Unit,Rate\n3,M,1\n12,M,2\n2,Y,3\n10,Y,4\n", {}),
    "a letter for the unit": ("Tenor (m),Rate\n12,2\n24,3\n120,4\n", {}),
    "the unit in a title": ("Maturities in months\nTenor,Rate\n12,2\n24,3\n120,4\n", {}),
    "the unit as told": ("Tenor,Rate\n12,2\n24,3\n120,4\n", {"tenor_unit": "months"}),
    "footnote marks": ("Tenor,Rate\n1,2\n2¹,3\n10*,4\n20,3\n", {}),
    "tenors in names": (
        "years,Euribor 3M zero,Euribor 6M zero\n1,5,2\n2,5,3\n10,5,4\n",
        {"column": "Euribor 6M zero"},
    ),
    "tenors as told": ("a,b,c\n1,2,1\n2,3,2\n3,4,10\n", {"tenor_column": "c", "column": "b"}),
    "maturity dates": (MATURITIES, {"valuation_date": "2025-01-01"}),
    "basis points": ("tenor,zero rate (bp)\n1Y,200\n2Y,300\n10Y,400\n", {}),
    "year and month": (
        "year,month,12_month,24_month,120_month\n2023,11,5,5,5\n2023,12,2,3,4\n",
        {"date": "2023-12"},
    ),
    "Japanese": ("日付,1年,2年,10年\n2024/3/29,2,3,4\n", {}),
    "folded": ("tenor,rate,tenor,rate\n1,2,5,3.5\n2,3,10,4\n", {}),
}


@pytest.mark.parametrize("name", CURVES)
def test_a_curve(service, name):
    content, choices = CURVES[name]
    preview = send(service, "curve", content, **ANNUAL, **choices)["preview"]
    assert {t: preview[t - 1]["discount_factor"] for t in FACTORS} == pytest.approx(FACTORS)


def test_a_title_overrules_headings_that_look_like_the_treasurys(service):
    content = (
        "Zero-coupon rates in percent with continuous compounding\n"
        "Date,1 Mo,6 Mo,1 Yr,5 Yr,10 Yr\n2024-06-28,2.0,2.2,2.5,4.0,5.0\n"
    )
    last = send(service, "curve", content)["preview"][-1]
    assert last["discount_factor"] == pytest.approx(math.exp(-0.5))


@pytest.mark.parametrize(
    ("kind", "content", "choices", "field"),
    [
        ("mortality", table("age,M,F", "{age},{m},{f}"), {}, "sex"),
        ("mortality", CODED, {"sex": "male"}, "sex"),
        ("mortality", CODED, {"issue_age": 60}, "sex"),
        ("mortality", UNSAID, {"issue_age": 60}, "select_rows"),
        ("mortality", table("age,nonsmoker qx,smoker", "{age},{f},{m}"), {}, "column"),
        ("mortality", table("a,b,qx", "{n},{age},{m}"), {}, "age_column"),
        ("mortality", table("age,lapse rate", "{age},0.05"), {}, "file"),
        ("mortality", table("Surrender rates\nage,men", "{age},{m}"), {}, "file"),
        ("mortality", "age,rate\n60,0.99\n61,0.98\n62,0.96\n", {}, "quantity"),
        ("curve", MATURITIES, ANNUAL, "valuation_date"),
        (
            "curve",
            "Type,Date,Quote,Shift\nFUT,3/18/2026,96.4,-1\nFUT,6/17/2026,96.5,-2\n",
            {},
            "file",
        ),
        ("curve", "Tenor,Rate\n1,2\n3,2\n6,2\n12,3\n24,4\n", ANNUAL, "tenor_unit"),
        ("curve", "Expiry,1Y,5Y\n1Y,2,3\n2Y,3,4\n", ANNUAL, "tenor_column"),
        ("curve", "Tenor,Duration,Rate\n1Y,0.99,2\n10Y,8.1,3\n", ANNUAL, "tenor_column"),
        (
            "curve",
            "Tenor,Rate,Discount factor\n1,0.02,0.98\n2,0.03,0.94\n",
            {"column": "Rate"},
            "quote",
        ),
    ],
    ids=range(15),
)
def test_a_file_with_two_readings_or_none_is_not_read(service, kind, content, choices, field):
    assert send(service, kind, content, 422, **choices)["errors"][0]["field"] == field


@pytest.mark.parametrize(
    ("kind", "content", "warning"),
    [
        ("curve", "Tenor,Real zero rate (%)\n1Y,0.3\n2Y,0.4\n", "real rates"),
        ("curve", "tenor,rate\n1,2.1\n2,2.3\n5,0.026\n10,2.9\n", "these tenors: 5"),
        ("curve", "tenor,rate\n1,2.1\nfive,2.3\n10,2.9\n", '3 ("five")'),
        ("curve", "tenor,rate\nT/N,2.1\n1Y,2.3\n10Y,2.9\n", '2 ("T/N")'),
        ("curve", "Date,1Y,2Y,5 Yeras\n2024-01-02,2,3,4\n", "5 Yeras"),
        ("mortality", table("age,qx", "{age},{m}") + "older,0.5\n", '"older"'),
        ("mortality", "age,qx\n60,0.008\n61,0.088\n62,0.0097\n63,0.01\n", "these ages: 61"),
    ],
    ids=range(7),
)
def test_what_is_doubtful_gets_a_warning(service, kind, content, warning):
    answer = send(service, kind, content, **(ANNUAL if kind == "curve" else {}))
    assert warning in " ".join(answer["warnings"])


def test_columns_that_are_left_out_are_named(service):
    content = table("age,qx,ex,source", "{age},{m},20.5,census")
    answer = send(service, "mortality", content)
    assert '"ex"' in " ".join(answer["notes"])
    assert '"source"' in " ".join(answer["notes"])
    assert answer["warnings"] == []
