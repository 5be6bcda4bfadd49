import json

import pytest

from tests.support.cases import reference, request
from tests.support.processes import Command, Service


def named(name):
    return request(market={"curve": {"type": "named", "name": name}})


def write_curve(folder, rate):
    (folder / "desk.csv").write_text(f"tenor,zero (%)\n1,{rate}\n30,{rate}\n")
    (folder / "desk.choices.json").write_text(json.dumps({"compounding": "continuous"}))


@pytest.mark.parametrize("year", [2015, 2021, 2022])
def test_the_shipped_curves_are_those_of_the_reference(service, year):
    row = reference(f"{year} optimal")
    body = request(row["request"], market={"curve": {"type": "named", "name": f"euro-{year}"}})
    assert service.post("/v1/price", body)["value"] == pytest.approx(row["value"], abs=0.011)


def test_files_are_listed_by_what_they_hold(service, tables_dir):
    write_curve(tables_dir, 3)
    (tables_dir / "own.txt").write_text("age qx\n60 0.01\n61 0.02\n62 1\n")
    (tables_dir / "broken.csv").write_text("nothing")
    curves, tables = (
        {entry["name"]: entry for entry in service.http.get(route).json()}
        for route in ("/v1/curves", "/v1/mortality")
    )
    assert curves["desk"]["curve"]["rates"] == [3, 3]
    assert tables["own"]["mortality"]["qx"] == [0.01, 0.02, 1]
    assert "desk" not in tables
    assert "broken.csv" in curves["broken"]["error"]


def test_a_name_cannot_leave_the_folder(service, tables_dir):
    write_curve(tables_dir.parent, 3)
    for name in ("../desk", "../desk.csv", str(tables_dir.parent / "desk.csv"), "desk\0"):
        assert "Nothing is named" in service.post("/v1/price", named(name), 422)["detail"]


@pytest.mark.slow
def test_a_job_keeps_the_contents_that_it_was_submitted_with(tmp_path):
    write_curve(tmp_path, 3)
    with Service(tmp_path / "service", workers=0, tables_dir=tmp_path) as service:
        job = service.submit("price", named("desk"))
        write_curve(tmp_path, 1.5)
        at_3, at_1_5 = (
            service.post("/v1/price", request(market={"curve": {"rate": rate}}))["value"]
            for rate in (0.03, 0.015)
        )
        assert service.post("/v1/price", named("desk"))["value"] == pytest.approx(at_1_5)
        with Command(tmp_path / "service", "worker"):
            assert service.ended(job)["result"]["value"] == pytest.approx(at_3)
