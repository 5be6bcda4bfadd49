"""Small files in the publishers' layouts. Each holds 1%, 2% and 4% at ages 64 to 66."""

import pytest

from app.importers.mortality.tables import import_mortality
from app.problems import Problem
from app.schemas.tables import MortalityChoices
from tests.support.files import send, workbook

RATES = {64: 0.01, 65: 0.02, 66: 0.04}


def lines(pattern, scale=1):
    return "".join(
        pattern.format(age=age, q=f"{scale * rate:g}") + "\n" for age, rate in RATES.items()
    )


def xtbml(kind, *tables):
    bodies = "".join(
        f'<Table><MetaData><AxisDef id="Age"/></MetaData><Values>{table}</Values></Table>'
        for table in tables
    )
    about = f"<ContentType>{kind}</ContentType><TableName>Ours</TableName>"
    return f"<XTbML><ContentClassification>{about}</ContentClassification>{bodies}</XTbML>"


def points(rates):
    return "<Axis>" + "".join(f'<Y t="{at}">{rate}</Y>' for at, rate in rates.items()) + "</Axis>"


SELECT = xtbml(
    "Insured Lives Mortality",
    "".join(
        f'<Axis t="{age}">{points({1: first, 2: 0.02})}</Axis>'
        for age, first in ((63, 0.005), (64, 0.01), (65, 0.015))
    ),
    points({64: 0.03, 65: 0.035, 66: 0.04}),
)
SIDE_BY_SIDE = (
    "Exact,Male,,Female,\nage,Death,Number of,Death,Number of\n,probability a,lives "
    "b,probability a,lives b\n" + lines('{age},0.05,"90,000",{q},"95,000"')
)
YEARS = (
    "Land, Life tables (period 1x1), Males\n\n  Year  Age  mx  qx  lx\n"
    + lines("  2019  {age}  0.3  {q}  900")
    + lines("  2020  {age}  0.3  0.1  900")
)
LAYOUTS = {
    "plain": ("age,qx\n" + lines("{age},{q}"), {}),
    "ages last": ("female,male,age\n" + lines("{q},0.3,{age}"), {"sex": "female"}),
    "no header": (lines("{age}\t{q}"), {}),
    "unsorted": ("Age,Rate\n66,0.04\n64,0.01\n65,0.02\n", {}),
    "per mille": (
        ("Età;Probabilità di morte (per mille)\r\n" + lines("{age};{q},0", 1000)).encode("cp1252"),
        {},
    ),
    "percent signs": ("AGE;QX\n" + lines("{age};{q} %", 100), {}),
    "chosen unit": ("age,qx\n" + lines("{age},{q}", 1000), {"unit": "per_mille"}),
    "survivors": (
        'x,lx,Lx\n63,0,0\n64,"100,000",1\n65,"99,000",1\n66,"97,020",1\n67+,"93,139.2",1\n',
        {},
    ),
    "SSA": (SIDE_BY_SIDE + "a Probability of dying within one year.\n", {"sex": "female"}),
    "HMD": (YEARS, {"year": "2019"}),
    "long": (
        "sex,age,qx\n" + "".join(f"M,{age},0.3\nF,{age},{q}\n" for age, q in RATES.items()),
        {"sex": "F"},
    ),
    "stacked": (
        "Males\nage,qx\n" + lines("{age},0.3") + "\nFemales\nage,qx\n" + lines("{age},{q}"),
        {"sex": "female"},
    ),
    "Destatis": (
        ";männlich;;weiblich;\n;Sterbewahrscheinlichkeit [q(x)];;Sterbewahrscheinlichkeit "
        "[q(x)];\n2022/24;;;;\n" + lines("{age} Jahre;{q};e;0.3;e").replace(".", ","),
        {"sex": "male", "year": "2022-2024"},
    ),
    "CDC": (
        "Table 1. Life table\n,Probability of dying,Number surviving\nAge "
        "(years),qx,lx\n64–65,0.01,9\n65–66,0.02,8\n66 and over,0.04,7\n",
        {},
    ),
    "SOA CSV": (
        'Table Name:,Ours\nContent Type:,CSO / CET\nComments:,"Projection Scale G was '
        'used."\n\nRow\\Column,1\n' + lines("{age},{q}"),
        {},
    ),
    "XTbML": (xtbml("Annuitant Mortality", points(RATES)), {}),
    "select": (SELECT, {"issue_age": "64"}),
    "sheets": (
        workbook(
            {
                "Notes": [["Read me"]],
                "Males": [["age", "qx"], *([age, 0.3] for age in RATES)],
                "Females": [["age", "qx"], *RATES.items()],
            }
        ),
        {"sex": "female"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(service, layout):
    content, choices = LAYOUTS[layout]
    table = send(service, "mortality", content, **choices)["mortality"]
    assert dict(enumerate(table["qx"], table["first_age"])) == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("content", "choices", "field", "option"),
    [
        (SIDE_BY_SIDE, {}, "sex", "female"),
        (YEARS, {}, "year", "2020"),
        (YEARS, {"year": "2019", "sex": "female"}, "sex", "male"),
        (SELECT, {}, "issue_age", "64"),
        ("age,qx\n" + lines("{age},{q}", 1000), {}, "unit", "per_mille"),
        ("age,qx\n40,0.2\n41,0.3\n42,0.4\n", {}, "unit", "percent"),
        ("age,smoker,other\n" + lines("{age},0.1,{q}"), {}, "column", "smoker"),
    ],
    ids=range(7),
)
def test_an_open_choice_is_asked_for_with_its_options(service, content, choices, field, option):
    (error,) = send(service, "mortality", content, 422, **choices)["errors"]
    assert error["field"] == field
    assert option in error["options"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (xtbml("Projection Scale", points(RATES)), "improvement scale"),
        ("Mortality improvement scale\nage,male\n" + lines("{age},{q}"), "improvement scale"),
        (xtbml("Termination Voluntary", points(RATES)), "Termination"),
        ("age,qx\n60,0.01\n65,0.02\n70,0.03\n", "age 61"),
        ("age,qx\n60,0.01\n61,O.02\n62,0.03\n", "Line 3"),
        ("age,qx\n60,0.01\n61,0.02\n61,0.03\n", "repeated"),
    ],
    ids=range(6),
)
def test_a_file_without_a_table_is_refused_with_the_cause(service, content, cause):
    assert cause in send(service, "mortality", content, 422)["detail"]


def test_a_mistyped_count_of_survivors_is_named_and_not_read_as_rates():
    lives = {age: 100_000 - 1000 * age for age in range(90)} | {8: 82_000}
    content = "age,table\n" + "".join(f"{age},{own}\n" for age, own in lives.items())
    with pytest.raises(Problem, match="At age 8"):
        import_mortality(content.encode(), MortalityChoices())
