"""The same rows in each kind of file."""

import gzip
import io
import struct
import zipfile

import pyarrow as pa
import xlwt
from odf import opendocument, table, text
from pyarrow import parquet

from tests.import_support import as_bytes


def as_gzip(rows):
    return gzip.compress(as_bytes(rows))


def as_parquet(rows, **options):
    columns = {
        str(name): [row[k] if k < len(row) and row[k] != "" else None for row in rows[1:]]
        for k, name in enumerate(rows[0])
    }
    return parquet_of(pa.table(columns), **options)


def parquet_of(columns, **options):
    parquet.write_table(columns, out := io.BytesIO(), **options)
    return out.getvalue()


def as_xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save(out := io.BytesIO())
    return out.getvalue()


def as_ods(rows, repeats=1):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for values in rows:
        sheet.addElement(row := table.TableRow(numberrowsrepeated=repeats))
        for value in values:
            kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            row.addElement(cell := table.TableCell(numbercolumnsrepeated=repeats, **kind))
            cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.write(out := io.BytesIO())
    return out.getvalue()


def as_xlsb(rows):
    """No library writes this format, so these are the few records of [MS-XLSB] that a reader needs."""

    def record(kind, data=b""):
        return b"".join(bytes([n] if n < 128 else [n % 128 + 128, n // 128]) for n in (kind, len(data))) + data

    def wide(string):
        return struct.pack("<I", len(string)) + string.encode("utf-16-le")

    def cell(column, value):
        start = struct.pack("<II", column, 0)
        if value == "#REF!":
            return record(3, start + b"\x17")
        return record(6, start + wide(value)) if isinstance(value, str) else record(5, start + struct.pack("<d", value))

    cells = b"".join(
        record(0, struct.pack("<I", number) + bytes(13)) + b"".join(cell(*own) for own in enumerate(row))
        for number, row in enumerate(rows)
    )
    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="rId1" Type="{kinds}/%s" Target="%s"/></Relationships>'
    sheets = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Data"))
    parts = {
        "_rels/.rels": link % ("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": link % ("worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": record(131) + record(143) + sheets + record(144) + record(132),
        "xl/worksheets/sheet1.bin": record(129) + size + record(145) + cells + record(146) + record(130),
    }
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()
