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
    """Import a curve or a mortality table."""
    content = content.encode() if isinstance(content, str) else content
    route = {"curve": "/v1/curves/import", "mortality": "/v1/mortality/import"}[kind]
    response = service.http.post(route, files={"file": ("upload", content)}, data=choices)
    assert response.status_code == status, response.text
    return response.json()
