"""Any choice that a refusal offers leads on, and reaches data within three steps."""

import pytest

from engine.refusal import Refusal
from services.imports.choices import MOST_STEPS, chosen
from services.imports.claims import import_claims
from services.imports.options import ClaimsOptions, TriangleOptions
from services.imports.triangle import import_triangle
from tests.import_support import FAULTS, GRID, as_bytes, refused, titled, workbook
from tests.support import DATA, EXAMPLES, outside

FILES = {
    path.name: path.read_bytes() for path in sorted([*FAULTS.iterdir(), *DATA.rglob("*.csv"), *EXAMPLES.glob("*.csv")])
}
FILES |= {
    "two sheets": workbook(Motor=GRID, Fire=GRID),
    "two titles": as_bytes([*titled("Motor paid"), *titled("Fire paid")]),
    "dates": as_bytes("loss date;payment date;paid / 01/02/2021;03/04/2021;1.234 / 02/02/2022;05/12/2022;2.345"),
    "currencies": as_bytes("origin,lag,amount,ccy / 2021,1,5,EUR / 2021,2,6,EUR / 2022,1,7,USD"),
    "same headings": as_bytes("origin,lag,paid,paid / 2021,1,5,1 / 2021,2,6,1 / 2022,1,7,1"),
    "bare total": as_bytes("loss / 1 / 2 / 3 / 6"),
}
VARIANTS = {
    "as it is": lambda text: text,
    "under a title, with semicolons": lambda text: b"Claims report\r\n\r\n" + text.replace(b",", b";"),
    "in UTF-16, with tabs": lambda text: text.decode().replace(",", "\t").encode("utf-16"),
}
IMPORTERS = {"triangle": (import_triangle, TriangleOptions), "claims": (import_claims, ClaimsOptions)}


def outcome(importer, content, options):
    try:
        importer(content, options)
    except Refusal as refusal:
        return refusal
    return None


def steps_to_data(importer, content, options, refusal, choice, steps=1):
    options = chosen(options, choice)
    if (following := outcome(importer, content, options)) is None:
        return steps
    assert following.detail != refusal.detail, choice
    further = following.choices if steps < MOST_STEPS else []
    found = (steps_to_data(importer, content, options, following, own, steps + 1) for own in further)
    return next(filter(None, found), None)


def check(content, kind):
    importer, options = IMPORTERS[kind][0], IMPORTERS[kind][1]()
    if refusal := outcome(importer, content, options):
        assert refusal.choices or refusal.code != "ambiguous_file" or "more to mend" in refusal.detail, refusal.detail
        for choice in refusal.choices:
            assert steps_to_data(importer, content, options, refusal, choice), (refusal.detail, choice)


@pytest.mark.parametrize("kind", IMPORTERS)
@pytest.mark.parametrize("name", FILES)
def test_every_choice_reaches_data(name, kind):
    content = FILES[name]
    is_small_text = not content.startswith(b"PK") and len(content) < 5_000
    for vary in [*VARIANTS.values()][: None if is_small_text else 1]:
        check(vary(content), kind)


@pytest.mark.parametrize(
    "name", ["closes/YE2007.xlsx", "triangles/chainladder_in_excel.xls", "triangles/clrd_wkcomp_long.csv"]
)
def test_every_choice_reaches_data_in_other_peoples_files(name):
    check(outside(name).read_bytes(), "triangle")


def test_where_no_choice_would_help_the_refusal_says_what_else_is_wrong():
    ledger = "loss date,payment date,paid / 2021-03-04,2021-12-30,5 / 2021-05-06,2021-01-02,6"
    assert refused(ledger, "Set origin_months", "before its origin").choices == []
