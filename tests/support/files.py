import io
from pathlib import Path

import openpyxl

FAULTS = Path(__file__).with_name("faults")
"""Small inputs that were once misread. `manifest.jsonl` says what most of them must give."""


def workbook(sheets, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
        for cells in merged:
            sheet.merge_cells(cells)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def send(service, kind, content, status=200, **choices):
    """Import a curve, mortality, improvement or volatilities."""
    content = content.encode() if isinstance(content, str) else content
    route = f"/v1/{'curves' if kind == 'curve' else kind}/import"
    response = service.http.post(route, files={"file": ("upload", content)}, data=choices)
    assert response.status_code == status, response.text
    return response.json()
