"""Writes the least that counts as an xlsx file."""

import zipfile
from xml.sax.saxutils import escape

_SCHEMAS = "http://schemas.openxmlformats.org"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'


def _cell(value):
    if isinstance(value, str):
        return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return f"<c><v>{value}</v></c>"


def _links(targets):
    links = "".join(
        f'<Relationship Id="r{n}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for n, (kind, target) in enumerate(targets)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def save_workbook(file, **sheets):
    """Each sheet is a list of rows, or the XML of its rows."""
    with zipfile.ZipFile(file, "w") as book:
        names = "".join(
            f'<sheet name="{name}" sheetId="{n + 1}" r:id="r{n}"/>' for n, name in enumerate(sheets)
        )
        book.writestr("_rels/.rels", _links([("officeDocument", "xl/workbook.xml")]))
        book.writestr(
            "xl/workbook.xml",
            f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{names}</sheets></workbook>',
        )
        parts = [("worksheet", f"worksheets/{name}.xml") for name in sheets]
        book.writestr("xl/_rels/workbook.xml.rels", _links(parts))
        for name, rows in sheets.items():
            if not isinstance(rows, str):
                rows = "".join(f"<row>{''.join(map(_cell, row))}</row>" for row in rows)
            xml = f"<worksheet {_MAIN}><sheetData>{rows}</sheetData></worksheet>"
            book.writestr(f"xl/worksheets/{name}.xml", xml)
    return file
