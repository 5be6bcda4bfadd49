"""Files of scenarios, and importing them."""

import json

import numpy as np

from app.importers.scenarios import import_scenarios
from app.schemas.scenarios import ScenarioChoices
from app.store.packed_sets import FolderSets


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def wide_files(given):
    """A file for each index of a given set, and one for cash."""
    series = given["indices"] | {"cash": given["cash"]}
    return {f"{name}.csv": lines(np.asarray(levels).tolist()) for name, levels in series.items()}


def imported(folder, files, **choices):
    """In this process."""
    folder = folder / str(len(list(folder.iterdir())))
    folder.mkdir()
    paths = [(name, folder / f"file-{number}") for number, name in enumerate(files)]
    for (_, path), content in zip(paths, files.values(), strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    import_scenarios(paths, ScenarioChoices(**choices), folder / "set")
    return FolderSets(folder)("set")


def upload(service, files, status=201, headers=None, **choices):
    form = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in choices.items()
    }
    parts = [("file", (name, content)) for name, content in files.items()]
    response = service.http.post("/v1/scenarios", files=parts, data=form, headers=headers)
    assert response.status_code == status, response.text
    return response.json()


def stored(service, given, **options):
    """A given set, as a request names it once it is stored."""
    choices = {"values": "levels", "steps_per_year": given["steps_per_year"]}
    return {"type": "stored", "id": upload(service, wide_files(given), **choices, **options)["id"]}
