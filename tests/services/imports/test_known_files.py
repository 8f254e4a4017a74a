"""The papers' files, other people's files, and the examples."""

import csv
import gzip
from collections import Counter

import pytest

from engine.distributions.claims import ClaimData
from services.imports.layouts.basis import evident_basis
from tests.import_support import read, read_claims
from tests.support import DATA, EXAMPLES, outside, paper_triangle, places, reserve, schedule_p, warnings


def theirs(name, **options):
    return read(outside(f"triangles/{name}").read_bytes(), **options)


@pytest.mark.parametrize("name", ["shapland/taylor_ashe", "shapland/raa", "shapland/mw2008", "kreps/homeowners_paid"])
def test_the_papers_triangles_need_no_options(name):
    found = read((DATA / f"{name}.csv").read_bytes())
    assert found.data.model_dump(exclude_defaults=True) == paper_triangle(f"{name}.csv")
    assert found.warnings == []


def test_haynes_averages_are_noticed_and_become_amounts_when_asked():
    file = (DATA / "hayne/auto_bi_incremental_averages.csv").read_bytes()
    assert "maybe_averages" in warnings(read(file))
    data = read(file, per_exposure=True).data
    assert (data.basis, data.exposure[-1], data.paid[-1]) == ("incremental", 7594, [368.84 * 7594])


@pytest.mark.parametrize("path", sorted((DATA / "patrik").glob("*.csv")), ids=lambda path: path.stem)
def test_patriks_claims_need_no_options(path):
    rows = list(csv.DictReader(path.read_text().splitlines()))
    columns = {"amount" if name in ("loss", "average") else name: name for name in rows[0]}
    expected = {
        field: [float(row[name]) if row[name] else None for row in rows]
        for field, name in columns.items()
        if field in ClaimData.model_fields
    }
    assert read_claims(path.read_bytes()).data == expected


def test_wide_increments_with_a_byte_order_mark_and_numbered_origins():
    data = theirs("england_liability_incremental.csv").data
    assert (data.basis, data.origins, data.ages) == ("incremental", [*map(str, range(1, 11))], [*range(12, 121, 12)])
    assert max(map(max, data.paid)) == data.paid[2][6] == 45659


def test_annual_origins_valued_in_quarters_named_by_their_first_month():
    data = theirs("annual_by_quarterly.csv").data
    assert (len(data.origins), data.ages) == (12, [*range(3, 136, 3)])
    assert (data.paid[0][:3], data.incurred[0][:3], data.incurred[-1]) == ([3, 24, 65], [44, 96, 194], [13])


def test_accident_by_calendar_year_with_seven_measures_and_an_unknown_corner():
    found = theirs("friedland_xyz_auto_bi.csv")
    data = found.data
    assert (len(data.origins), data.paid[0][:3], data.incurred[1][:2]) == (11, [None, None, 6309], [None, 13255])
    assert data.premium[-1] == 47797
    assert places(found.warnings[0].cells) == [("1998", 12), ("1998", 24), ("1999", 12)]


def test_two_triangles_below_a_summary_table():
    found = theirs("axis_2017_paid_reported.xlsx")
    assert [source.range for source in found.read_as.sources.values()] == ["Sheet1!A29:K39", "Sheet1!A42:K52"]
    assert found.data.origins == [*map(str, range(2008, 2018))]
    assert (found.data.paid[-1], found.data.incurred[-1]) == ([657586.3285587888], [1379538.8488309924])
    assert theirs("axis_2017_paid_reported.xlsx", premium="Earned Premium").data.premium[0] == 2687181.31139


def test_an_imported_triangle_gives_the_known_reserve():
    data = theirs("clrd_wkcomp_long.csv").model_dump(mode="json")["data"]
    assert reserve(data, iterations=10).point.total.unpaid == pytest.approx(2_777_812.69, abs=0.01)


def test_cumulative_averages_with_exposure_last():
    data = theirs("framework_cumulative_averages.csv", per_exposure=True).data
    assert (data.basis, data.paid[0][0], data.exposure[0]) == ("cumulative", 670.25868 * 39161, 39161)


def test_schedule_p_splits_into_the_companies_upper_triangles():
    lines = gzip.decompress(outside("schedule_p/1988_1997.csv.gz").read_bytes()).splitlines()[:1501]
    found = read(b"\n".join(lines), segment_by="line,company", valuation="1997", basis="cumulative")
    expected = dict(schedule_p())
    assert len(found.data) == 15
    for segment in found.data:
        name = f"1988_1997 {segment.labels['line']} {segment.labels['company']}"
        assert segment.data.model_dump(exclude_defaults=True) == expected[name]


def test_no_real_paid_triangle_is_taken_for_the_other_basis():
    verdicts = Counter()
    for _, data in schedule_p():
        for size in (4, 6, 10):
            rows = [row[: size - i] for i, row in enumerate(data["paid"][-size:])]
            totals = {(i, 12 * j): x for i, row in enumerate(rows) for j, x in enumerate(row) if x is not None}
            steps = {(i, age): x - totals.get((i, age - 12), 0) for (i, age), x in totals.items()}
            verdicts.update([("cumulative", evident_basis(totals)), ("incremental", evident_basis(steps))])
    assert verdicts["cumulative", "incremental"] == verdicts["incremental", "cumulative"] == 0
    assert min(verdicts["cumulative", "cumulative"], verdicts["incremental", "incremental"]) > 800


def test_the_example_files():
    lines = read((EXAMPLES / "two_lines.csv").read_bytes(), segment_by="line").data
    assert [(line.name, len(line.data.premium)) for line in lines] == [("Motor", 6), ("Liability", 6)]
    payments = list(csv.DictReader((EXAMPLES / "transactions.csv").read_text().splitlines()))
    summed = read((EXAMPLES / "transactions.csv").read_bytes(), origin_months=12).data
    assert sum(map(sum, summed.paid)) == pytest.approx(sum(float(row["paid"]) for row in payments))
    assert list(read_claims((EXAMPLES / "claims.csv").read_bytes()).data) == ["amount", "truncation", "limit"]
