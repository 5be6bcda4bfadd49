"""Small files in the publishers' layouts. Each holds 2% at 1 year, 3% at 2 and 4% at 10."""

import math
from datetime import date

import pytest

from tests.support.files import send, workbook

CONTINUOUS = {1: math.exp(-0.02), 2: math.exp(-0.06), 10: math.exp(-0.4)}
ANNUAL = {1: 1.02**-1, 2: 1.03**-2, 10: 1.04**-10}
ZERO = {"quote": "zero", "compounding": "continuous"}
KEY = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM"
ECB = "KEY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,DECIMALS\n" + "".join(
    f"{KEY}.{code},{code},{day},{rate + shift},6\n"
    for code, rate in (("SR_10Y", 4), ("SR_1Y", 2), ("SR_2Y", 3), ("IF_1Y", 9))
    for day, shift in (("2024-01-02", 0), ("2024-01-03", 1))
)
TREASURY = (
    'Date,"1 Mo","3 Mo","1 Yr","2 Yr","10 Yr","30 '
    'Yr"\n02/01/2024,5,5,5,5,5,5\n01/02/2024,4,,4,4,4,4\n'
)
BANK_OF_ENGLAND = [
    ["", "UK nominal spot curve"],
    ["Maturity"],
    ["years:", 0.5, 1, 2, 10],
    [],
    [date(2024, 1, 2), "", 2, 3, 4],
]
EIOPA = [
    ["", "Main menu", "Euro", "Sweden"],
    [
        "",
        "",
        "EUR_31_03_2025_SWP_LLP_20_EXT_40_UFR_3.30",
        "SE_31_03_2025_SWP_LLP_10_EXT_10_UFR_3.30",
    ],
    ["", "LLP", 20, 10],
    *(["", tenor, rate, 0.01] for tenor, rate in ((1, 0.02), (2, 0.03), (10, 0.04))),
]
LAYOUTS = {
    "plain": (
        "tenor,zero_rate\n1,0.02\n2,0.03\n10,0.04\n",
        {"unit": "decimal", "compounding": "continuous"},
        CONTINUOUS,
    ),
    "no header": ("1 2.0\n2 3.0\n10 4.0\n", ZERO, CONTINUOUS),
    "units": (
        "Term;Rate\r\n6M;1,5 %\r\n12 months;2 %\r\n2 Yr;3,0 %\r\n10Y;4 %\r\n",
        ZERO,
        CONTINUOUS,
    ),
    "months": (
        "Maturity (months),Spot rate (%)\n120,4\n12,2\n24,3\n",
        {"compounding": "annual"},
        ANNUAL,
    ),
    "titles": (
        "\ufeffOur curve, final\n\ntenor\trate\n1\t2\n\n2\t3\n10\t4\n\nSource: 2 desks".encode(
            "utf-16"
        ),
        ZERO,
        CONTINUOUS,
    ),
    "across": (
        "Date,1Y,2Y,10Y\n2 Jan 2024,2,3,4\n3 Jan 2024,5,5,5\n",
        ZERO | {"date": "2024-01-02"},
        CONTINUOUS,
    ),
    "dated columns": (
        "Tenor;02.01.2024;03.01.2024\n1;2;5\n2;3;5\n10;4;5\n",
        ZERO | {"date": "2024-01-02"},
        CONTINUOUS,
    ),
    "long": (
        "date,currency,tenor,rate\n"
        + "".join(
            f"2024-01-02,{c},{t},{r + (c == 'USD')}\n"
            for c in ("EUR", "USD")
            for t, r in ((1, 2), (2, 3), (10, 4))
        ),
        ZERO | {"column": "EUR"},
        CONTINUOUS,
    ),
    "discount": (
        "T,Discount factor\n0,1\n" + "".join(f"{t},{f}\n" for t, f in ANNUAL.items()),
        {},
        ANNUAL,
    ),
    "ECB": (ECB, {"date": "2024-01-02"}, CONTINUOUS),
    "ECB portal": (
        '"DATE","TIME PERIOD",'
        + ",".join(f"AAA yield curve - {n}-year spot rate ({KEY}.SR_{n}Y)" for n in (1, 2, 10))
        + "\n2024-01-02,02 Jan 2024,2,3,4\n",
        {},
        CONTINUOUS,
    ),
    "SDMX XML": (
        "<Data>"
        + "".join(
            f'<Series PROVIDER_FM_ID="SV_C_YM" DATA_TYPE_FM="SR_{t}Y"><Obs '
            f'TIME_PERIOD="2024-01-02" OBS_VALUE="{r}" OBS_STATUS="A"/></Series>'
            for t, r in ((1, 2), (2, 3), (10, 4))
        )
        + "</Data>",
        {},
        CONTINUOUS,
    ),
    "Federal Reserve": (
        "Note: staff research.\n\nDate,SVENF01,SVENY01,SVENY02,SVENY10\n2024-01-02,9,2,3,4\n",
        {},
        CONTINUOUS,
    ),
    "Bank of England": (
        workbook(
            {
                "fwd": [["", "UK instantaneous forward curve"], *BANK_OF_ENGLAND[1:]],
                "spot": BANK_OF_ENGLAND,
            }
        ),
        {},
        CONTINUOUS,
    ),
    "EIOPA": (workbook({"RFR_spot_no_VA": EIOPA}), {"column": "euro"}, ANNUAL),
    "Treasury": (TREASURY, {"date": "2024-01-02"}, {1: 1.02**-2, 10: 1.02**-20}),
    "Svensson": (
        "Datum,B0,B1,B2,B3,T1,T2\n2024-01-01,.,.,.,.,.,.\n"
        '2024-01-02,"4,0","0,0",0,0,"1,125","9,5"\n',
        {"compounding": "annual"},
        {1: 1 / 1.04, 10: 1.04**-10},
    ),
    "Svensson down": (
        "parameter,value\nbeta0,4\nbeta1,0\nbeta2,0\nbeta3,0\ntau1,1\ntau2,2\n",
        {"compounding": "continuous"},
        {10: math.exp(-0.4)},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(service, layout):
    content, choices, expected = LAYOUTS[layout]
    answer = send(service, "curve", content, **choices)
    factors = {point["tenor"]: point["discount_factor"] for point in answer["preview"]}
    assert {tenor: factors[tenor] for tenor in expected} == pytest.approx(expected, abs=1e-5)
    assert answer["notes"]


@pytest.mark.parametrize(
    ("content", "choices", "field", "option"),
    [
        (ECB, {}, "date", "2024-01-03"),
        (ECB, {"date": "2024-01-04"}, "date", "2024-01-02"),
        ("tenor,rate\n1,0.02\n2,0.03\n", {}, "quote", "par"),
        ("tenor,rate\n1,0.02\n2,0.03\n", ZERO, "unit", "percent"),
        ("tenor,zero (%)\n1,2\n2,3\n", {}, "compounding", "annual"),
        (
            "Date,1Y,2Y\n01/02/2024,2,3\n02/01/2024,4,5\n",
            ZERO | {"date": "2024-01-02"},
            "date",
            "01/02/2024",
        ),
        (workbook({"a": EIOPA}), {}, "column", "Sweden"),
        (workbook({"a": EIOPA, "b": EIOPA}), {}, "sheet", "b"),
        (workbook({"a": [["tenor", "zero (%)"], [1, 0.02], [2, 0.03]]}), ZERO, "unit", "decimal"),
    ],
    ids=range(9),
)
def test_an_open_choice_is_asked_for_with_its_options(service, content, choices, field, option):
    (error,) = send(service, "curve", content, 422, **choices)["errors"]
    assert error["field"] == field
    assert option in error["options"]
    assert option in error["message"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('"";BBSIS.D.I.ZST.B0.EUR.S1311\n2024-01-02;1,5\n2024-01-03;1,6\n', "only beta0"),
        ("tenor,rate\n1Y,2\n2Y,3o\n3Y,3\n", "Line 3"),
        ("tenor,rate\n1Y,2\n2Y,3\n2Y,4\n", "repeated"),
        ("tenor,forward rate\n1,2\n2,3\n", "forward"),
        ("Dear all,\nthe curve follows.\n", "No curve"),
    ],
)
def test_a_file_without_a_curve_is_refused_with_the_cause(service, content, cause):
    assert cause in send(service, "curve", content, 422, **ZERO)["detail"]
