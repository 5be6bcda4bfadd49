from concurrent.futures import ThreadPoolExecutor

import pytest

import engine
from app.pricing.cache import KEY_PREFIX
from tests.support.cases import MAKEHAM, case, request, state
from tests.support.processes import Service, until


def price(service, base, **changes):
    return service.post("/v1/price", request(base, **changes))


@pytest.mark.parametrize(("step_up", "highest_base"), [("none", 100), ("before_withdrawal", 200)])
def test_other_amounts_are_read_off_the_same_grids(service, step_up, highest_base):
    base = request(contract={"fee": 0.0111, "step_up": step_up}, state=state(2.5, 90, 80))
    assert not price(service, base)["cached"]
    for premium, account, benefit_base in [
        (250, 90, 80),
        (100, 200, highest_base),
        (100, 0, 33.3),
        (100, 71, 96),
    ]:
        other = request(
            base, contract={"premium": premium}, state=state(2.5, account, benefit_base)
        )
        answer = price(service, other)
        assert answer["cached"]
        assert answer["value"] == pytest.approx(engine.price(case(other)).value, rel=1e-13)


def test_the_same_inputs_in_other_words_share_an_entry(service):
    holder = {"issue_age": 65, "mortality": MAKEHAM}
    base = request(
        contract={"fee": 0.0112}, policyholder=holder, market={"curve": {"rate": 0.0287}}
    )
    price(service, base)
    assert price(
        service,
        dict(reversed(base.items())),
        contract={
            "withdrawal_rate": 0.1,
            "penalty": [0.1, 0.1],
            "bonus_rate": -0.0,
            "fee_tiers": [],
        },
        policyholder={"mortality": {"type": "named", "name": "standard-ultimate"}},
        market={"curve": {"rate": 2.87, "unit": "percent"}},
        numerics={"accuracy": "standard"},
    )["cached"]


@pytest.mark.parametrize(
    "change",
    [
        {"contract": {"fee": 0.0114}},
        {"contract": {"surrender": "account_free"}},
        {"contract": {"fee_tiers": [{"from_ratio": 1, "fee": 0}]}},
        {"policyholder": {"issue_age": 66}},
        {"policyholder": {"behaviour": "threshold", "minimum_gain": 0.01}},
        {"market": {"correlation": 0.31}},
        {"market": {"fund": {"dividend_yield": 0.001}}},
        {"market": {"curve": {"compounding": "annual"}}},
        {"state": state(0.001, 100, 100)},
        {"numerics": {"accuracy": "fast"}},
        {"numerics": {"method": "tree"}},
    ],
    ids=str,
)
def test_any_other_change_is_solved_afresh(service, change):
    base = request(
        contract={"fee": 0.0113, "term_years": 4},
        policyholder={"issue_age": 65, "mortality": MAKEHAM},
    )
    price(service, base)
    assert not price(service, base, **change)["cached"]


def test_identical_requests_in_flight_share_one_solve(service):
    body = request(contract={"fee": 0.0115}, numerics={"accuracy": "high"})
    with ThreadPoolExecutor(6) as callers:
        answers = list(callers.map(lambda _: price(service, body), range(6)))
    assert sum(not answer["cached"] for answer in answers) == 1


@pytest.mark.parametrize("damage", ["flipped", "cut", "empty", "other type", "swapped"])
def test_a_damaged_entry_is_recomputed(service, damage):
    cache, body = (
        service.redis("cache"),
        request(contract={"fee": 0.0116 + len(damage) * 1e-6 + ord(damage[0]) * 1e-9}),
    )

    def written(own):
        before = set(cache.keys(f"{KEY_PREFIX}*"))
        answer = price(service, own)
        (key,) = until(lambda: set(cache.keys(f"{KEY_PREFIX}*")) - before)
        return answer, key

    first, key = written(body)
    # Writes go in order, so once this later one is there, the first has left the process.
    other = written(request(body, contract={"penalty": 0.2}))[1]
    entry = cache.get(key)
    assert 0 < cache.ttl(key) <= 24 * 3600
    cache.delete(key)
    if damage == "other type":
        cache.rpush(key, entry)
    else:
        flipped = entry[:-999] + bytes([entry[-999] ^ 64]) + entry[-998:]
        cache.set(
            key,
            {"flipped": flipped, "cut": entry[:-8], "empty": b"", "swapped": cache.get(other)}[
                damage
            ],
        )
    assert price(service, body) == first


@pytest.mark.slow
def test_a_full_cache_evicts_no_job(tmp_path):
    with Service(tmp_path, workers=0, cache_megabytes=3) as service:
        job = service.submit("price", request())
        for step in range(25):
            price(service, None, contract={"fee": step / 1000})
        assert service.redis("cache").info()["evicted_keys"] > 0
        assert service.job(job)["status"] == "queued"
