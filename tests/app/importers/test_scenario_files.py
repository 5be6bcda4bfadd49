"""One small set in many layouts, files that must be refused, and publishers' files."""

import io
import json
import zipfile
from datetime import date

import numpy as np
import pyarrow
import pytest
from pyarrow import parquet

from app.importers.scenarios import files as reading
from app.problems import Problem
from tests.app.importers.test_real_files import FOLDERS
from tests.support.files import workbook
from tests.support.scenarios import imported, lines, upload

COUNT, STEPS = 12, 24
RANDOM = np.random.default_rng(1)
RETURNS = {name: RANDOM.normal(0.005, 0.03, (COUNT, STEPS)).round(6) for name in ("US", "Bonds")}
RATES = RANDOM.uniform(0.01, 0.05, (COUNT, STEPS + 1)).round(5)


def from_one(later):
    return np.hstack([np.ones((len(later), 1)), later])


LEVELS = {name: from_one((1 + each).cumprod(axis=1)) for name, each in RETURNS.items()}
CASH = from_one(np.exp(RATES[:, :-1].cumsum(axis=1) / 12))
FLAT = np.tile(np.exp(0.02 * np.arange(STEPS + 1) / 12), (COUNT, 1))
US, TIMES = LEVELS["US"].tolist(), list(range(STEPS + 1))
MONTHS = [date(2026 + month // 12, month % 12 + 1, 1) for month in TIMES]
MONTHLY = {"values": "levels", "steps_per_year": 12, "cash_flat": 0.02}
STATED = {"values": "levels", "cash_flat": 0.02}


def numbered(rows, first=1, label="{}"):
    return [[label.format(number), *row] for number, row in enumerate(rows, first)]


def long_rows(*columns, times=TIMES, first=1):
    return [
        [scenario + first, time, *(column[scenario][step] for column in columns)]
        for scenario in range(COUNT)
        for step, time in enumerate(times)
    ]


def shuffled(rows):
    return [rows[at] for at in np.random.default_rng(2).permutation(len(rows))]


def as_parquet(header, rows):
    content = io.BytesIO()
    parquet.write_table(pyarrow.table(list(zip(*rows, strict=True)), names=header), content)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


LONG, STEPPED = long_rows(US), RETURNS["US"].tolist()
HEADER = ["Scenario", "Month", "US"]
AS_RETURNS = MONTHLY | {"values": "returns"}
LAYOUTS = {
    "bare": (lines(US), MONTHLY),
    "levels from 4,500": (lines((4500 * LEVELS["US"]).tolist()), MONTHLY),
    "numbered rows": (lines(numbered(US)), MONTHLY),
    "pandas": (lines([["", *TIMES], *numbered(US, 0)]), MONTHLY),
    "pandas returns": (lines([["", *TIMES[:-1]], *numbered(STEPPED, 0)]), AS_RETURNS),
    "R": (lines([[f"V{time + 1}" for time in TIMES], *numbered(US)], " "), MONTHLY),
    "named rows out of order": (
        lines([["Trial", *(f"Month {time}" for time in TIMES)], *shuffled(numbered(US, 1, "S{}"))]),
        STATED,
    ),
    "years across": (lines([[round(time / 12, 4) for time in TIMES], *US]), STATED),
    "dates across": (lines([["Path", *MONTHS], *numbered(US)]), STATED),
    "titles and notes": ("Real world\nRun:,7\n\n" + lines(US) + "\nSource: made up\n", MONTHLY),
    "decimal commas": (lines([TIMES, *US], ";").replace(".", ","), MONTHLY),
    "a delimiter at each end": (lines([*row, ""] for row in US), MONTHLY),
    "UTF-16": (lines(US, "\t").replace("\n", "\r\n").encode("utf-16"), MONTHLY),
    "growth after a 1": (
        lines(from_one(1 + RETURNS["US"]).tolist()),
        MONTHLY | {"values": "growth"},
    ),
    "log returns": (lines(np.log1p(RETURNS["US"]).tolist()), MONTHLY | {"values": "log_returns"}),
    "returns after a 0": (lines([0, *row] for row in STEPPED), AS_RETURNS),
    "percent signs": (lines([f"{100 * each:.4f}%" for each in row] for row in STEPPED), AS_RETURNS),
    "transposed": (
        lines([["Month", *range(1, COUNT + 1)], *numbered(LEVELS["US"].T.tolist(), 0)]),
        STATED,
    ),
    "a column a path": (
        lines([[f"path_{at}" for at in range(COUNT)], *LEVELS["US"].T.tolist()]),
        MONTHLY,
    ),
    "long": (lines([HEADER, *shuffled(LONG)]), STATED),
    "long from 0": (lines([["sim", "t", "US"], *long_rows(US, first=0)]), MONTHLY),
    "long with dates": (
        lines(
            [["Scen", "Date", "US"], *long_rows(US, times=[f"{day:%d/%m/%Y}" for day in MONTHS])]
        ),
        STATED,
    ),
    "long with row numbers": (lines([["", *HEADER], *numbered(LONG, 0)]), STATED),
    "long without a header": (
        lines(LONG),
        MONTHLY | {"scenario_column": "column 1", "time_column": "column 2"},
    ),
    "long returns from 1": (lines([HEADER, *long_rows(STEPPED, times=TIMES[1:])]), AS_RETURNS),
    "long returns after a blank": (
        lines([HEADER, *long_rows([["", *row] for row in STEPPED])]),
        AS_RETURNS,
    ),
    "long in percent": (
        lines([["Scenario", "Month", "US (%)"], *long_rows(100 * RETURNS["US"], times=TIMES[1:])]),
        AS_RETURNS | {"columns": {"US": "US (%)"}},
    ),
    "two sets stacked": (
        lines(
            [
                [*HEADER, "Set"],
                *([*row[:2], 1, "B"] for row in LONG),
                *([*row, "A"] for row in LONG),
            ]
        ),
        STATED | {"where": {"set": "a"}},
    ),
    "price and income": (
        lines(
            [
                [*HEADER[:2], "P", "I", "X"],
                *long_rows(
                    RETURNS["US"] - 0.001,
                    0 * RATES + 0.001,
                    [["?"] * STEPS] * COUNT,
                    times=TIMES[1:],
                ),
            ]
        ),
        AS_RETURNS | {"columns": {"US": ["P", "I"]}},
    ),
    "Parquet": (as_parquet(HEADER, shuffled(LONG)), STATED),
    "wide Parquet": (as_parquet(list(map(str, TIMES)), US), MONTHLY),
    "Parquet with dates": (as_parquet(["path", "date", "US"], long_rows(US, times=MONTHS)), STATED),
    "a workbook": (workbook({"Read me": [["Made up"]], "US": [TIMES, *US]}), MONTHLY),
    "a zip": (
        zipped({"set/US.csv": lines(US), "__MACOSX/._US.csv": "\0", "README.txt": "1"}),
        MONTHLY,
    ),
}


def assert_levels(found, expected):
    assert (len(found), found.steps_per_year) == (COUNT, 12)
    assert found.index_names == [name for name in expected if name != "cash"]
    for name, levels in expected.items():
        assert pytest.approx(levels, rel=2e-7) == found.levels(0, 999, np.float64)(name).T, name


@pytest.fixture(params=["as a small file", "as a large one"])
def either_way(request, monkeypatch):
    if "large" in request.param:
        monkeypatch.setattr(reading, "_SMALL_BYTES", 2000)
        monkeypatch.setattr(reading, "_CHUNK_CHARACTERS", 1500)


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_levels(tmp_path, either_way, name):
    content, choices = LAYOUTS[name]
    found = imported(tmp_path, {"US.csv": content}, **choices)
    assert_levels(found, {"US": LEVELS["US"], "cash": FLAT})
    assert found.description["warnings"] == []


ONE_PATH = np.tile(CASH[0], (COUNT, 1))
CASHES = {
    "an index named so": (lines(CASH.tolist()), {}, CASH),
    "rates": (lines(RATES.tolist()), {"cash_rate": "cash"}, CASH),
    "rates without the last": (lines(RATES[:, :-1].tolist()), {"cash_rate": "cash"}, CASH),
    "yearly rates": (
        lines(np.expm1(RATES).tolist()),
        {"cash_rate": "cash", "compounding": "annual"},
        CASH,
    ),
    "a column of rates": (
        lines([["short"], *RATES[:1].T.tolist()]),
        {"cash_rate": "short"},
        ONE_PATH,
    ),
    "rates in percent": (
        lines([["Month", "r (%)", "10Y"], *([time, 100 * RATES[0, time], 4] for time in TIMES)]),
        {"cash_rate": "r (%)"},
        ONE_PATH,
    ),
    "deflators": (lines((1 / CASH).tolist()), {"cash_deflator": "cash"}, CASH),
    "deflators from step 1": (lines((1 / CASH[:, 1:]).tolist()), {"cash_deflator": "cash"}, CASH),
    "one path of levels": (lines([CASH[0].tolist()]), {"cash": "cash"}, ONE_PATH),
    "a series of pandas": (lines([["", 0], *numbered(CASH[:1].T.tolist(), 0)]), {}, ONE_PATH),
}


@pytest.mark.parametrize("name", CASHES)
def test_every_source_of_cash(tmp_path, name):
    content, choices, expected = CASHES[name]
    files = {"US.csv": lines(US), "cash.csv": content, "Bonds.csv": lines(LEVELS["Bonds"].tolist())}
    found = imported(tmp_path, files, values="levels", steps_per_year=12, **choices)
    assert_levels(found, LEVELS | {"cash": expected})
    assert found.description["warnings"] == []


def changed(rows, line, column, cell):
    return [
        [cell if (at, place) == (line - 1, column) else each for place, each in enumerate(row)]
        for at, row in enumerate(rows)
    ]


REFUSED = {
    "an empty cell": (lines(changed(US, 9, 5, "")), MONTHLY, "Line 9, value 6"),
    "an error cell": (lines(changed(US, 9, 0, "#N/A")), MONTHLY, "Line 9, value 1"),
    "text in the first row": (lines(changed(US, 1, 3, "oops")), MONTHLY, "US.csv"),
    "a short row": (lines([*US[:10], US[10][:-1], US[11]]), MONTHLY, "Line 11"),
    "a short first row": (lines([US[0][:-3], *US[1:]]), MONTHLY, "Line 1 "),
    "a long row": (lines([*US[:10], [*US[10], 1], US[11]]), MONTHLY, "Line 11"),
    "a file that is cut off": (lines(US)[:-100], MONTHLY, "Line 12"),
    "two tables": (lines([*US, ["Bonds"], *US]), MONTHLY, "Line 13"),
    "a row of means": (lines([*numbered(US), ["Mean", *US[0]]]), MONTHLY, "Line 13"),
    "a missing row": (
        lines([HEADER, *LONG[:80], *LONG[81:]]),
        STATED,
        'line 77 has no row for the time "5"',
    ),
    "a repeated row": (lines([HEADER, *LONG, LONG[7]]), STATED, "line 302 repeats"),
    "a missing month": (
        lines([HEADER, *(row for row in LONG if row[1] != 7)]),
        STATED,
        'After "6" comes "8"',
    ),
    "a gap in the header": (lines([[*TIMES[:-1], 30], *US]), MONTHLY, 'After "23" comes "30"'),
    "levels without today": (
        lines([HEADER, *(row for row in LONG if row[1])]),
        STATED,
        "Add today's",
    ),
    "returns as levels": (lines(STEPPED), MONTHLY, "must be above 0"),
    "percent as decimals": (lines((100 * RETURNS["US"]).tolist()), AS_RETURNS, "loses all"),
    "levels as growth": (
        lines((100 * LEVELS["US"]).tolist()),
        MONTHLY | {"values": "growth"},
        "absurd",
    ),
    "no numbers": ("Scenario,Month,US\n", MONTHLY, "no numbers"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_fault_is_refused_with_its_file_and_line(tmp_path, either_way, name):
    content, choices, said = REFUSED[name]
    with pytest.raises(Problem) as refusal:
        imported(tmp_path, {"US.csv": content}, **choices)
    assert said in refusal.value.detail
    assert "US.csv" in refusal.value.detail


@pytest.mark.parametrize("other", [US[:-1], [row[:-1] for row in US], numbered(US, 5)])
def test_files_that_disagree_are_refused(tmp_path, other):
    with pytest.raises(Problem, match=r"B\.csv.*A\.csv"):
        imported(tmp_path, {"A.csv": lines(numbered(US)), "B.csv": lines(other)}, **MONTHLY)


@pytest.mark.parametrize(
    ("content", "choices", "field", "option"),
    [
        (lines(US), MONTHLY | {"values": None}, "values", "levels"),
        (lines([TIMES, *US]), STATED, "steps_per_year", "12"),
        (lines(US), MONTHLY | {"cash_flat": None}, "cash", "US"),
        (lines([["k", "Month", "US"], *LONG]), STATED, "scenario_column", "k"),
        (lines([["Path", "k", "US"], *LONG]), STATED, "time_column", "k"),
        (lines(LONG), MONTHLY, "scenario_column", "column 1"),
        (LAYOUTS["two sets stacked"][0], STATED, "where", '{"Set": "A"}'),
        (workbook({"US": US, "Means": [[1, 2.5]]}), MONTHLY, "sheet", "US"),
    ],
    ids=lambda given: given if isinstance(given, str) and len(given) < 20 else "",
)
def test_what_is_left_open_is_asked(tmp_path, content, choices, field, option):
    with pytest.raises(Problem) as refusal:
        imported(tmp_path, {"US.csv": content}, **choices)
    (error,) = refusal.value.extra["errors"]
    assert (error["field"], option in error["options"]) == (field, True)


@pytest.mark.parametrize(
    ("content", "choices"),
    [
        (lines(from_one(1 + RETURNS["US"]).tolist()), MONTHLY),
        (lines(US), MONTHLY | {"values": "growth"}),
        (lines((1 + RETURNS["US"]).tolist()), AS_RETURNS),
        (lines(US), MONTHLY | {"cash_flat": None, "cash": "US"}),
    ],
    ids=["growth as levels", "levels as growth", "growth as returns", "shares as cash"],
)
def test_absurd_statistics_are_warned_of(tmp_path, content, choices):
    assert "absurd" in imported(tmp_path, {"US.csv": content}, **choices).description["warnings"][0]


def test_a_column_without_values_is_warned_of(tmp_path):
    content = lines([[*HEADER, "Bonds"], *([*row, ""] for row in LONG)])
    (warning,) = imported(tmp_path, {"set.csv": content}, **STATED).description["warnings"]
    assert '"Bonds"' in warning


def test_a_zip_that_unpacks_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "SCENARIO_BYTES", 10**5)
    with pytest.raises(Problem) as refusal:
        imported(tmp_path, {"set.zip": zipped({"US.csv": "1,1\n" * 10**5})}, **MONTHLY)
    assert refusal.value.status == 413


PUBLISHED = [
    pytest.param(manifest.parent, entry, id=entry["name"])
    for manifest in (folder / "scenarios/manifest.jsonl" for folder in FOLDERS)
    if manifest.exists()
    for entry in map(json.loads, manifest.read_text("utf-8").splitlines())
]


@pytest.mark.parametrize(("folder", "entry"), PUBLISHED)
def test_publishers_sets(service, folder, entry):
    files = {name.rpartition("/")[2]: (folder / name).read_bytes() for name in entry["files"]}
    found, expected = upload(service, files, **entry["select"]), entry["expect"]
    assert {*found["indices"], "cash"} == set(expected["levels"])
    assert found["warnings"] == []
    for name in ("count", "steps", "steps_per_year"):
        assert found[name] == expected[name]
    for name, point in expected["levels"].items():
        one = service.http.get(f"/v1/scenarios/{found['id']}?scenario={point['scenario']}").json()
        assert one["levels"][name][point["step"]] == pytest.approx(point["level"], rel=2e-7)
