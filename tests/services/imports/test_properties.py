"""A triangle written any supported way reads back the same, and no file gives anything but data or a refusal."""

import calendar
import csv
import io
from contextlib import suppress
from itertools import accumulate, zip_longest

from hypothesis import given, settings
from hypothesis import strategies as st

from engine.refusal import Refusal
from services.imports.layouts.origins import period_name
from tests.import_support import GRID, as_bytes, read, read_claims, workbook
from tests.support import EXAMPLES

NUMBERS = {
    "plain": lambda x: f"{x:.2f}",
    "grouped": lambda x: f"{x:,.2f}",
    "dollars": lambda x: f"${x:,.2f}" if x >= 0 else f"$({-x:,.2f})",
    "german": lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
    "french": lambda x: f"{x:,.2f}".translate(str.maketrans(",.-", "\u00a0,\u2013")),
    "swiss": lambda x: f"{abs(x):,.2f}{'-' * (x < 0)}".replace(",", "'"),
    "scientific": lambda x: f"{x:.12E}",
}


def first_day(start):
    return f"{start // 12}-{start % 12 + 1:02}-01"


def last_day(end, form="{y}-{m:02}-{d}"):
    year, month = divmod(end - 1, 12)
    return form.format(y=year, m=month + 1, d=calendar.monthrange(year, month + 1)[1])


ORIGINS = {
    "name": period_name,
    "start": lambda start, months: first_day(start),
    "end": lambda start, months: last_day(start + months, "{m}/{d}/{y}"),
}
STAGES = {
    "months": lambda start, age, step: age,
    "lag from 1": lambda start, age, step: age // step,
    "lag from 0": lambda start, age, step: f"Dev {age // step - 1}",
    "valuation": lambda start, age, step: last_day(start + age),
    "valuation, month first": lambda start, age, step: last_day(start + age, "{m}/{d}/{y}"),
}


@st.composite
def triangles(draw):
    months, step = draw(st.sampled_from([(12, 12), (12, 6), (12, 3), (6, 6), (3, 3), (3, 1), (1, 1)]))
    count, ratio = draw(st.integers(4, 7)), months // step
    width = count * ratio - draw(st.sampled_from([0, ratio]))
    first = 12 * draw(st.integers(1970, 2030)) + draw(st.sampled_from([0, 6]))
    random = draw(st.randoms(use_true_random=True))
    paid = [
        [random.randint(-(10**6), 10**9) / 100 or 1.0 for _ in range(min((count - i) * ratio, width))]
        for i in range(count)
    ]
    basis = draw(st.sampled_from(["cumulative", "incremental"]))
    if basis == "cumulative":
        paid = [[round(total, 2) for total in accumulate(row)] for row in paid]
    paid[1][1] = draw(st.sampled_from([0.0, None, 1.0]))
    starts = range(first, first + count * months, months)
    return starts, {
        "origins": [period_name(start, months) for start in starts],
        "ages": [step * (j + 1) for j in range(width)],
        "basis": basis,
        "paid": paid,
        "origin_months": months,
    }


@st.composite
def files(draw, starts, data):
    def pick(choices):
        return draw(st.sampled_from(list(choices)))

    origin, stage, number, blank = (
        ORIGINS[pick(ORIGINS)],
        STAGES[pick(STAGES)],
        NUMBERS[pick(NUMBERS)],
        pick(["", "NA", "-"]),
    )
    cells = {
        (origin(start, data["origin_months"]), stage(start, age, data["ages"][0])): blank if x is None else number(x)
        for start, row in zip(starts, data["paid"], strict=True)
        for age, x in zip(data["ages"], row, strict=False)
    }
    layout = pick(["long", "wide", "transposed"])
    if layout == "long":
        rows = [["ORIGIN", "Development", "paid"], *([*place, x] for place, x in cells.items())]
        rows[1:] = rows[:0:-1] if draw(st.booleans()) else rows[1:]
    else:
        origins, stages = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
        rows = [["", *stages], *([o, *(cells.get((o, s), blank) for s in stages)] for o in origins)]
        rows = [list(column) for column in zip_longest(*rows)] if layout == "transposed" else rows
    rows = [[f"{data['basis']} paid claims"], [], *rows, *pick([[], [["Total", "", number(5.0)]]])]
    options = {"layout": layout} if layout == "transposed" else {}
    if (delimiter := pick([",", ";", "\t", "|", ",", ";", "xlsx"])) == "xlsx":
        return workbook(Sheet1=rows), options
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])).writerows(rows)
    return text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), options


@settings(max_examples=80)
@given(st.data())
def test_a_triangle_reads_back_the_same(source):
    starts, data = source.draw(triangles())
    file, options = source.draw(files(starts, data))
    assert read(file, **options).data.model_dump(include=set(data)) == data


SAMPLES = [as_bytes(GRID), *(path.read_bytes()[:700] for path in sorted(EXAMPLES.glob("*.csv")))]
PIECES = [
    *b',;\t\n"- 0',
    b"",
    b"NA",
    b"12",
    b"2021",
    b"1e308",
    b"Total",
    b"paid",
    b"2021Q1",
    b"31/12/2021",
    b"9" * 400,
    0,
    255,
]
OPTIONS = {
    "basis": ["cumulative", "incremental"],
    "layout": ["wide", "transposed", "long", "transactions"],
    "origin_months": [1, 12],
    "development_months": [3, 12],
    "first_age": [1, 1200],
    "valuation": ["2003", "2021-06", "x"],
    "range": ["B2:D9", "A1:B2"],
    "paid": ["none", "line", "A1:F6"],
    "premium": ["12", "paid"],
    "segment_by": ["line", "claim"],
    "absent": ["zero", "missing"],
    "per_exposure": [True],
}
options = st.lists(st.sampled_from([(name, value) for name, values in OPTIONS.items() for value in values]), max_size=3)


def read_or_refuse(content, chosen=()):
    with suppress(Refusal):
        found = read(content, **dict(chosen))
        for data in [segment.data for segment in found.data] if isinstance(found.data, list) else [found.data]:
            assert data.losses().grid.shape == (len(data.origins), len(data.ages))
        assert found.model_dump_json()
    with suppress(Refusal):
        assert read_claims(content).model_dump_json()


@settings(max_examples=100)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 9), st.sampled_from(PIECES)), max_size=4),
    options,
)
def test_a_damaged_file_gives_data_or_a_refusal(sample, edits, chosen):
    for position, removed, piece in edits:
        position %= len(sample)
        sample = (
            sample[:position] + (bytes([piece]) if isinstance(piece, int) else piece) + sample[position + removed :]
        )
    read_or_refuse(sample, chosen)


@given(
    st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"origin,12,24\n", b"loss\n"]),
    st.binary() | st.text().map(str.encode),
)
def test_arbitrary_bytes_give_data_or_a_refusal(start, rest):
    read_or_refuse(start + rest)
