"""The docs' commands run as they stand, and give the answers that the docs show."""

import inspect
import json
import os
import re
import subprocess
import sysconfig
from dataclasses import replace

import pytest

import engine
from app.settings import Settings
from tests.support.cases import ROOT
from tests.support.processes import PATIENCE, Service, environment

PAGES = {page: page.read_text() for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / page], re.DOTALL)


def shows(found, shown):
    """The docs round to four figures, and amounts move within their error of 10."""
    if isinstance(shown, dict):
        return all(shows(found[name], own) for name, own in shown.items())
    if isinstance(shown, list):
        return len(found) == len(shown) and all(map(shows, found, shown))
    if isinstance(shown, str):
        return found == shown
    return found == pytest.approx(shown, rel=1e-3, abs=10 * isinstance(shown, int))


@pytest.mark.parametrize(
    "of_a_quarter",
    [
        pytest.param(False, id="the rest"),
        pytest.param(True, id="a quarter's end", marks=pytest.mark.slow),
    ],
)
def test_the_tutorial(tmp_path, of_a_quarter):
    """GMWB_TEST_COMMANDS names the folder of another installation's `gmwb`."""
    commands = os.environ.get("GMWB_TEST_COMMANDS", sysconfig.get_path("scripts"))
    variables = environment() | {"PATH": commands + os.pathsep + os.defpath}
    steps = list(zip(*(blocks("docs/tutorial.md", own) for own in ("sh", "json")), strict=True))
    assert len(steps) == 8
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for script, shown in (step for step in steps if ("gmwb movement" in step[0]) == of_a_quarter):
        output = subprocess.check_output(
            ["sh", "-ec", script], cwd=tmp_path, env=variables, timeout=2 * PATIENCE
        )
        assert shows(found := json.loads(output), json.loads(shown)), found


def test_the_readmes_commands(tmp_path):
    """They run in a folder of links, and on a free port in place of 8000."""
    first, quote, reserve = blocks("README.md", "sh")
    serve, test = (line.partition("#")[0].strip() for line in first.splitlines())
    # The command that runs this test cannot be run by it.
    assert f" {test}\n" in (ROOT / ".ci/run").read_text()
    for name in ("examples", ".venv"):
        (tmp_path / name).symlink_to(ROOT / name)

    def output(script):
        return subprocess.check_output(
            ["sh", "-ec", script], cwd=tmp_path, env=environment(), timeout=PATIENCE
        )

    with Service(tmp_path, workers=0, program=[ROOT / serve]) as service:
        answer = json.loads(output(quote.replace("http://127.0.0.1:8000", service.url)))
    assert shows(answer, json.loads(*blocks("README.md", "json")))
    output(reserve)
    assert len((tmp_path / "reserves.csv").read_text().splitlines()) == 1 + 300


def test_the_librarys_example_and_arguments(capsys):
    (example,) = blocks("docs/library.md", "python")
    exec(example, names := {})
    net_cost, fair_fee = map(float, capsys.readouterr().out.split())
    # The same case by simulation, which shares none of the induction's expectations.
    priced, simulation = names["case"], engine.Numerics(method="simulation", paths=2**17)
    fair = replace(priced, contract=replace(priced.contract, fee=fair_fee))
    for checked, expected in ((priced, net_cost), (fair, 0)):
        assert engine.price(checked, simulation).net_cost == pytest.approx(expected, abs=15)
    listed = dict(re.findall(r"\| `(\w+)\((.*?)\)` \|", PAGES[ROOT / "docs/library.md"]))
    public = {name: getattr(engine, name) for name in engine.__all__ if name.islower()}
    assert {name: re.findall(r"\w+", own) for name, own in listed.items()} == {
        name: list(inspect.signature(own).parameters) for name, own in public.items()
    }


def test_every_setting_is_documented():
    listed = re.findall(r"^\| `GMWB_(\w+)`", PAGES[ROOT / "docs/operation.md"], re.MULTILINE)
    assert {own.lower() for own in listed} == set(Settings.model_fields)


@pytest.mark.parametrize("page", PAGES, ids=lambda own: own.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings
            }
