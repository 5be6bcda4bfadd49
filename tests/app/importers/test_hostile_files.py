import io
import zipfile

import pytest

from tests.support.files import send, workbook


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        for name, blocks in members.items():
            with zipped.open(name, "w") as member:
                member.writelines(blocks)
    return content.getvalue()


def far_corner():
    """A tiny workbook whose two cells span seventeen thousand million."""
    source = zipfile.ZipFile(io.BytesIO(workbook({"a": [[1], [2]]})))
    moved = {
        name: [
            source.read(name)
            .replace(b'r="A2"', b'r="XFD1048576"')
            .replace(b'<row r="2"', b'<row r="1048576"')
        ]
        for name in source.namelist()
    }
    return archive(moved)


@pytest.mark.parametrize("kind", ["curve", "mortality"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (bytes(range(256)) * 40, "not text"),
        (b'<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><XTbML>&b;</XTbML>', "entities"),
        (b"<a>" * 5000 + b"</a>" * 5000, "nested"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (workbook({"a": [[1]]})[:900], "damaged"),
        (archive({"a.txt": [b"a"]}), "workbook"),
        (far_corner(), "too many cells"),
    ],
    ids=range(9),
)
def test_a_clear_refusal(service, kind, content, cause):
    assert cause in send(service, kind, content, 422)["detail"]


def test_a_zip_bomb(service):
    bomb = archive({"xl/workbook.xml": [bytes(2**20)] * 610})
    assert "unpacks" in send(service, "curve", bomb, 413)["detail"]


def test_a_file_over_the_limit(service):
    assert "30 MB" in send(service, "curve", bytes(31 * 2**20), 413)["detail"]
