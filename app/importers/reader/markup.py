"""XML as rows: the Society of Actuaries' XTbML, and files of repeated records."""

import re
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from app.importers.reader.cells import Cell, Row
from app.problems import invalid

_MOST_FIELDS = 200


def markup_rows(text: str) -> list[Row]:
    """XTbML comes out as the Society's own CSV does."""
    if re.match(r"<(!doctype\s+)?html", text, re.IGNORECASE):
        raise invalid(
            "file", "Is a web page. Download the data itself, or paste the table into a CSV file."
        )
    try:
        root = fromstring(text, forbid_dtd=True)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        table = list(_xtbml(root) if root.tag.lower() == "xtbml" else _records(root))
    except DefusedXmlException:
        raise invalid(
            "file", "Declares a DTD or entities, which are not read. Remove its DOCTYPE."
        ) from None
    except ParseError as error:
        raise invalid("file", f"Is not well-formed XML: {error}.") from None
    except RecursionError:
        raise invalid("file", "Is XML that is nested too deeply to be a table.") from None
    return [Row(line, cells) for line, cells in enumerate(table, 1)]


def _text(element: Element | None) -> str:
    return (element.text or "").strip() if element is not None else ""


def _xtbml(root: Element) -> Iterator[list[Cell]]:
    yield ["Table Name:", _text(root.find("*/TableName"))]
    yield ["Content Type:", _text(root.find("*/ContentType"))]
    for table in root.iter("Table"):
        yield ["Table Description:", _text(table.find("*/TableDescription"))]
        yield ["Scaling Factor:", _text(table.find("*/ScalingFactor"))]
        yield [
            "Row, Column (if applicable)->id:",
            *(axis.get("id", "") for axis in table.iter("AxisDef")),
        ]
        nested = [axis for axis in table.iterfind("Values/Axis") if axis.get("t")]
        if not nested:
            yield ["Row\\Column", "1"]
            for point in table.iter("Y"):
                yield [point.get("t", ""), _text(point)]
            continue
        rows = [{point.get("t", ""): _text(point) for point in axis.iter("Y")} for axis in nested]
        columns = list(dict.fromkeys(column for row in rows for column in row))[:_MOST_FIELDS]
        yield ["Row\\Column", *columns]
        for axis, row in zip(nested, rows, strict=True):
            yield [axis.get("t", ""), *(row.get(column, "") for column in columns)]


def _records(root: Element) -> Iterator[list[Cell]]:
    """A row for each element of the kind that holds most values, with its ancestors' fields."""
    kinds: defaultdict[str, list[tuple[dict[str, str], dict[str, str]]]] = defaultdict(list)

    def visit(element: Element, inherited: dict[str, str]) -> None:
        fields = {name: value for name, value in element.attrib.items() if "}" not in name}
        # SDMX keeps a series' fields one level further down.
        for child in (*element, *element.iterfind("SeriesKey/*")):
            if len(child) == 0 and (_text(child) or "value" in child.attrib):
                fields[child.get("id", child.tag)] = _text(child) or child.get("value", "")
        if len(fields) > 1:
            kinds[element.tag].append((inherited, fields))
        passed = inherited | fields if len(inherited) + len(fields) <= _MOST_FIELDS else inherited
        for child in element:
            visit(child, passed)

    visit(root, {})
    records = max(
        kinds.values(), key=lambda kind: sum(len(fields) for _, fields in kind), default=[]
    )
    names = list(dict.fromkeys(name for record in records for part in record for name in part))[
        :_MOST_FIELDS
    ]
    yield list(names)
    for inherited, of_record in records:
        yield [of_record.get(name) or inherited.get(name, "") for name in names]
