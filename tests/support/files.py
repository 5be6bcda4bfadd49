import io

import openpyxl


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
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
