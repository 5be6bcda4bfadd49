"""The hash of the inputs, the resolved request, and running a record again."""

import json

import pytest

from app.schemas import examples
from tests.support.books import post
from tests.support.cases import MAKEHAM, ROOT, SETS, filed, projection_row, request, state
from tests.support.files import workbook
from tests.support.processes import gmwb_here
from tests.support.scenarios import stored

EXAMPLES = ROOT / "examples"
RIDER = json.loads((EXAMPLES / "price-rider.json").read_text())
NAMED = {"type": "named", "name": "standard-ultimate"}
BOOK = {"defaults": RIDER, "policies": [{"id": "a"}, {"id": "b", "state": state(2.5, 9e4, 1e5)}]}
CSV = "id,premium\na,100\nb,200\n"


def hash_of(service, body):
    return service.post("/v1/price", body)["inputs_hash"]


def reversed_fields(part):
    if isinstance(part, dict):
        return {name: reversed_fields(each) for name, each in reversed(part.items())}
    return float(part) if type(part) is int else part


def test_each_kind_of_input_changes_the_hash(service):
    changes = [
        {},
        {"contract": {"fee": 0.0121}},
        {"contract": {"premium": 100001}},
        {"contract": {"fund_fee": 0.001}},
        {"policyholder": {"issue_age": 61}},
        {"policyholder": {"mortality": {"multiplier": 1.01}}},
        {"market": {"curve": {"rate": 0.0451}}},
        {"state": state(1, 1e5, 1e5)},
        {"numerics": {"accuracy": "fast"}},
        {"scenarios": {"type": "generated", "count": 9}},
        {"scenarios": {"type": "generated", "count": 9, "seed": 1}},
    ]
    assert len({hash_of(service, request(RIDER, **change)) for change in changes}) == len(changes)


def test_order_spelling_defaults_and_names_do_not(service):
    spelled = request(
        RIDER,
        contract={"withdrawals_per_year": 1, "fund_fee": 0, "rebalanced": False},
        policyholder={"mortality": MAKEHAM | {"multiplier": 1}, "utilisation": 1},
        numerics={"accuracy": "standard"},
    )
    found = {hash_of(service, body) for body in (RIDER, RIDER, reversed_fields(RIDER), spelled)}
    assert found == {service.run("price", RIDER)["result"]["inputs_hash"]}
    of_books = {
        service.run("portfolio", body)["result"]["inputs_hash"]
        for body in (BOOK, reversed_fields(BOOK))
    }
    assert len(of_books) == 1


def test_the_order_of_indices_counts_since_their_correlations_follow_it(service):
    body = request(filed("three indices"), numerics={"paths": 32})
    body = request(body, market={"indices": {"bonds": {"rate_correlation": 0}}})
    market = body["market"] | {"indices": dict(reversed(body["market"]["indices"].items()))}
    assert hash_of(service, body) != hash_of(service, body | {"market": market})


def sent_again(service, job):
    resolved = service.http.get(f"/v1/jobs/{job['id']}/request").json()
    again = service.run(job["kind"], resolved)
    unsteady = dict.fromkeys(
        ("cached", "assumptions", "opening_assumptions", "closing_assumptions")
    )
    assert again["result"] | unsteady == job["result"] | unsteady
    assert len(job["result"]["inputs_hash"]) == 64
    return resolved


def test_a_named_tables_contents_count_and_are_kept(service, tables_dir):
    path, jobs = tables_dir / "audited.csv", []
    body = request(
        RIDER, policyholder={"mortality": NAMED | {"name": "audited", "multiplier": 1.1}}
    )
    for rate in (0.02, 0.025):
        path.write_text("age,qx\n" + "".join(f"{age},{rate}\n" for age in range(50, 120)) + "120,1")
        jobs += [service.run("price", body), service.run("portfolio", BOOK | {"defaults": body})]
        assert hash_of(service, body) == jobs[-2]["result"]["inputs_hash"]
    path.unlink()
    assert len({job["result"]["inputs_hash"] for job in jobs}) == 4
    for job in jobs:
        assert '"named"' not in json.dumps(sent_again(service, job))


def first(named):
    return next(iter(named.values()))["value"]


OVERRULED = BOOK | {
    "defaults": request(RIDER, policyholder={"mortality": {"multiplier": 1.3}}),
    "policies": [{"id": "a", "policyholder": {"mortality": NAMED}}],
}
JOBS = [
    ("greeks", RIDER),
    ("fair-fee", RIDER),
    ("policy", request(policy={"date": 3})),
    ("simulate", RIDER | {"numerics": {"paths": 200}}),
    ("price", request(filed("as filed"), numerics={"paths": 64})),
    ("solve", first(examples.SOLVES)),
    ("calibration", first(examples.CALIBRATIONS)),
    ("projection", first(examples.PROJECTIONS)),
    ("hedge", first(examples.HEDGES)),
    ("reserve", first(examples.RESERVES)),
    ("movement", first(examples.MOVEMENTS)),
    ("portfolio", OVERRULED),
    (
        "sweep",
        {
            "request": RIDER,
            "axes": [{"field": "policyholder.mortality", "values": ["standard-ultimate"]}],
        },
    ),
]


@pytest.mark.parametrize(("kind", "body"), JOBS, ids=[kind for kind, _ in JOBS])
def test_a_resolved_request_gives_the_same_figures_and_hash(service, kind, body):
    resolved = sent_again(service, service.run(kind, body))
    assert ('"named"' in json.dumps(resolved)) == ("tables" in resolved)


def test_files_count_by_their_bytes_and_are_kept(service):
    contents = CSV, CSV.replace("200", "201"), workbook({"a": [["id", "premium"], ["a", 100]]})
    jobs = [
        service.ended(post(service, each, {"defaults": RIDER}).json()["id"]) for each in contents
    ]
    assert len({job["result"]["inputs_hash"] for job in jobs}) == 3
    for job in jobs:
        sent_again(service, job)


def test_a_stored_set_counts_by_its_levels_and_not_its_id(service):
    body, given = projection_row("given", "as filed")["request"], SETS["yearly"]
    sets = [stored(service, each) for each in (given, given, given | {"cash": given["cash"][::-1]})]
    first, same, other = (hash_of(service, body | {"scenarios": each}) for each in sets)
    assert first == same != other
    resolved = sent_again(service, service.run("price", body | {"scenarios": sets[0]}))
    swapped = request(resolved, scenarios=sets[2])
    assert service.post("/v1/price", swapped, 422)["errors"][0]["field"] == "scenarios.sha256"


def test_a_list_of_jobs_can_leave_out_the_results(service):
    job = service.run("price", RIDER)
    (listed,) = service.http.get("/v1/jobs", params={"limit": 1, "results": False}).json()["jobs"]
    assert listed == job | {"result": None}


@pytest.mark.parametrize(
    "arguments",
    [
        ["price", EXAMPLES / "price-rider.json"],
        ["hedge", EXAMPLES / "price-rider.json", EXAMPLES / "hedge-rider.json"],
        ["sweep", EXAMPLES / "sweep-curve-shock.json"],
        ["portfolio", EXAMPLES / "book.csv", "--defaults", EXAMPLES / "book-defaults.json"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_the_command_runs_its_record_again_and_says_what_agrees(tmp_path, arguments):
    path, has_rows = tmp_path / "rows.csv.audit.json", arguments[0] in ("sweep", "portfolio")
    gmwb_here(*arguments, *(["-o", tmp_path / "rows.csv"] if has_rows else ["--audit", path]))
    record = json.loads(path.read_text())

    def verdict(**changes):
        path.write_text(json.dumps(request(record, **changes)))
        run = gmwb_here("rerun", path)
        return [*json.loads(run.stdout).values()][:3], run.exit_code

    assert verdict(engine_version="0.1") == ([True, True, False], 0)
    if has_rows:
        name, (total, by_place) = next(iter(record["row_sums"].items()))
        assert verdict(row_sums={name: [total, by_place + 0.01]}) == ([True, False, True], 1)
    else:
        assert verdict(request={"contract": {"fee": 0.02}}) == ([False, False, True], 1)
