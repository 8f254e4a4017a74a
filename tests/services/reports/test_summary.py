import re
from dataclasses import replace

import pytest

from engine.notices.catalogue import CATALOGUE
from engine.notices.merging import graded, unfolded
from engine.schema import Notice
from services.imports.options import TriangleOptions
from services.imports.triangle import import_triangle
from services.problems import ProblemError
from services.reports.lines import Line, concerned, segments_of
from services.reports.summary.page import summary_html
from services.reports.summary.speech import Money
from services.reports.summary.themes import OTHER, THEMES
from tests.report_support import Page, a_year_earlier, book, current, example, movement_of, two_closes
from tests.support import MW2008, SMOOTH, TAYLOR_ASHE, outside, reserve_request, triangle

JARGON = re.compile(
    r"\w_\w|\b(origins?|diagonals?|incurred|percentiles?|triangles?|bootstrap|IBNR|CoV|SD|T?VaR|segments?|ultimates?"
    r"|iterations?|chain ladder|tail|None|nan)\b|\de-\d",
    re.IGNORECASE,
)


def text_of(html):
    return Page(html).text.replace("\N{NO-BREAK SPACE}", " ")


def things(record):
    return [text_of(item) for item in re.findall(r"<li[ >].*?</li>", summary_html(record), re.DOTALL)]


def rows(html, table=0):
    found = re.findall(r"<tr.*?</tr>", re.findall(r"<tbody>.*?</tbody>", html, re.DOTALL)[table], re.DOTALL)
    return {cells[0]: cells[1:] for cells in (Page(row).within("td") for row in found)}


def warned(record, *warnings):
    given = [{"code": code, "level": level, "detail": "Segment Home: so it is."} for code, level in warnings]
    return replace(record, result=record.result | {"warnings": given})


def closing():
    return two_closes().rests_on["after"]


def test_each_line_has_the_results_own_figures():
    result, shown = closing().result, rows(summary_html(two_closes()))
    motor, capital = result["segments"][0], result["capital"]
    low, _, high, _ = (f"{point['value']:,.0f}" for point in motor["unpaid"]["total"]["percentiles"])
    assert shown["Motor"] == [
        *(
            f"{motor['point']['total']['unpaid']:,.0f}",
            "20,000,000",
            f"{motor['confidence_level']['p']:.0%}",
            low,
            high,
        ),
        f"{capital['by_segment'][0]['allocated']:,.0f}",
    ]
    assert shown["Total"][1:3] == ["23,000,000", f"{result['confidence_level']['p']:.0%}"]
    assert shown["Total"][5] == f"{capital['amount']:,.0f}"
    assert f"average outcome is ${result['discounted']['total']['mean'] / 1e6:.2f}bn" in summary_html(two_closes())


def test_the_movement_shown_adds_up_to_the_estimate_shown():
    html = summary_html(two_closes())
    for name, cells in rows(html, 1).items():
        *steps, last = (float(cell.replace(",", "")) for cell in cells)
        assert sum(steps) == pytest.approx(last, abs=len(cells) / 2)
        assert cells[-1] == rows(html)[name][0]
    assert any("The reason given: “Annuities run on”" in thing for thing in things(two_closes()))


def test_it_says_the_date_the_basis_the_unit_and_who_signed():
    about = {"valuation_date": "2025-03-31", "currency": "EUR", "unit": 1000, "reinsurance": "gross"}
    record = current(reserve_request(TAYLOR_ASHE, {"method": "mack"}, about=about))
    text = text_of(summary_html(record))
    for said in ("at 31 March 2025", "Gross of reinsurance", "EUR thousands", "EUR 18.68bn", "Not signed off"):
        assert said in text
    lock = {"reason": "Booked", "by": "approver", "at": "2025-04-09T10:00:00Z"}
    assert "Signed off by approver on 9 April 2025" in text_of(summary_html(replace(record, lock=lock)))
    assert "Currency and unit not stated" in text_of(summary_html(example("mack")))


def test_a_reserve_has_the_capital_of_a_portfolio_of_one():
    alone = current(reserve_request(TAYLOR_ASHE, {"method": "mack"}))
    whole = current(book({"Motor": {"data": TAYLOR_ASHE, "model": {"method": "mack"}}}, correlation=None))
    assert rows(summary_html(alone))["Total"][-1] == f"{whole.result['capital']['amount']:,.0f}"


def test_a_shift_to_the_point_estimate_is_not_a_booked_amount():
    def headings(to):
        request = reserve_request(SMOOTH, {"method": "mack"}, shift={"type": "additive", "to": to})
        return Page(summary_html(current(request))).within("th")

    assert "Booked" not in headings("point_estimate")
    assert "Booked" in headings([0, 5, 20, 60, 150])


@pytest.mark.parametrize("name", ["blend", "calibrated", "kreps", "mack_raa", "portfolio", "risk_measures"])
def test_no_page_has_jargon(name):
    record = example(name)
    text = text_of(summary_html(replace(record, request=record.request | {"name": None})))
    assert not JARGON.search(text)


def test_no_warning_is_told_in_jargon():
    assert set(THEMES) <= set(CATALOGUE)
    assert not [theme for theme in (*THEMES.values(), OTHER) if JARGON.search(theme.heading + " " + theme.text)]
    assert not JARGON.search(text_of(summary_html(two_closes())))
    assert things(warned(closing(), ("a_code_of_the_future", "critical")))[0].startswith("Home: a technical check")


def test_the_critical_come_first_and_none_is_dropped():
    codes = ["few_iterations", "no_variation", "suspect_cell", "weak_evidence", "doubtful_basis", "unusual_diagonal"]
    one = things(warned(closing(), *((code, "caution") for code in codes), ("payments_beyond_pattern", "critical")))
    assert len(one) == 5
    assert one[0].startswith("Home: claims may be paid later")
    many = things(warned(closing(), *((code, "critical") for code in codes)))
    assert len(many) == 5
    assert all(THEMES[code].heading.lower() in " ".join(many).lower() for code in codes)


def test_an_unreliable_run_is_given_no_range_and_no_capital():
    html = summary_html(warned(closing(), ("unstable_simulation", "critical")))
    assert "Do not rely on these figures." in text_of(html)
    assert Page(html).within("th")[1:] == Page(html).within("dt") == ["Estimate", "Booked"]


def test_the_same_doubt_weighs_more_in_a_larger_line():
    doubts = [("weak_evidence", "Home"), ("biased_fit", "Motor")]
    given = [{"code": code, "level": "caution", "detail": f"Segment {line}: so."} for code, line in doubts]
    told = things(replace(closing(), result=closing().result | {"warnings": given}))
    assert [line for thing in told for line in re.findall("^(Motor|Home):", thing)] == ["Motor", "Home"]


def test_a_booked_amount_below_the_estimate_is_told():
    record = current(reserve_request(MW2008, {"method": "mack"}, booked=2_000_000))
    assert things(record)[0] == "The booked amount is below the estimate. It is short by 237,826."


@pytest.mark.parametrize("names", [["A", "B"], ["A: B", "C"], list("ABCDEFGH")])
def test_a_warning_is_traced_to_its_lines_whatever_their_names_and_however_many(names):
    still_open = SMOOTH | {"incurred": [[1.5 * paid for paid in row] for row in SMOOTH["paid"]]}
    lines = {name: {"data": still_open, "model": {"method": "mack"}} for name in names}
    record = current(book(lines | {"A, B": {"data": SMOOTH, "model": {"method": "mack"}}}, about=None, iterations=200))
    found = [it for it in unfolded(graded(record.result["warnings"])) if it.code == "unpaid_beyond_last_age"]
    assert [line.name for it in found for line in concerned(it, segments_of(record.result))] == names


def test_what_lines_leave_out_is_added_up_for_those_lines():
    sentence = "Segments A, Model T: Incurred suggests that case reserves of about 100 will still be open."
    given = {"code": "unpaid_beyond_last_age", "detail": sentence, "segments": ["A", "Model T"]}
    record = current(book(dict.fromkeys(["A", "Model T", "A, Model T"], SMOOTH), about=None, iterations=200))
    [told] = things(replace(record, result=record.result | {"warnings": [given]}))
    assert told.startswith("A and Model T: the estimate may leave out")
    assert "About 200.0 could be needed" in told


def test_a_warning_that_the_first_release_stored_is_traced_by_its_sentence():
    lines = [Line(name, {}) for name in ("A", "A: B", "B")]

    def named(detail):
        return [line.name for line in concerned(Notice(code="x", detail=detail), lines)]

    assert [named(it) for it in ("Segment A: so.", "Segment A: B: so.", "The total is low.")] == [["A"], ["A: B"], []]


@pytest.mark.parametrize(
    ("about", "amount", "said"),
    [
        ({"currency": "$", "unit": 1000}, 177_107.1, "$177.1m"),
        ({"currency": "$", "unit": 1000}, -265.4, "-$265,000"),
        ({"currency": "$", "unit": 1000}, 999.7, "$1.0m"),
        ({"currency": "GBP", "unit": 1e6}, 2_345.6, "GBP\N{NO-BREAK SPACE}2.35bn"),
        ({"currency": "$", "unit": 1000}, -1e-9, "$0"),
        ({"currency": "$"}, 177_107.1, "177,107"),
    ],
)
def test_amounts_are_said_in_money_only_when_the_unit_is_known(about, amount, said):
    assert Money.of(about, 200_000).said(amount) == said


def test_a_finished_book_and_a_standstill_have_pages():
    done = reserve_request(triangle("100 100 100 100 / 90 90 90 / 80 80 / 70"), {"method": "mack"})
    assert rows(summary_html(current(done)))["Total"][0] == "0"
    same = reserve_request(SMOOTH, {"method": "mack"})
    assert "Unchanged since" in text_of(summary_html(movement_of(same, same)))


def test_lines_that_come_and_go_are_not_passed_off_as_claims():
    text = text_of(summary_html(movement_of(book({"Old": a_year_earlier(MW2008)}), book({"New": MW2008}))))
    assert "new claims and new lines added" in text
    assert "Leaving out older years or whole lines took off" in text


def test_a_margin_that_only_one_valuation_has_did_not_move_from_nothing():
    plain, with_margin = (reserve_request(SMOOTH, {"method": "mack"}, **it) for it in ({}, {"risk_adjustment": {}}))
    assert "; the last valuation had none." in text_of(summary_html(movement_of(plain, with_margin)))
    assert "; this valuation has none." in text_of(summary_html(movement_of(with_margin, plain)))


def test_a_closing_that_was_given_whole_has_the_page_of_a_stored_one():
    sides = {"opening": a_year_earlier(MW2008), "closing": MW2008}
    sides = {side: reserve_request(data, {"method": "mack"}) for side, data in sides.items()}
    whole = current({"kind": "movement", "seed": 1} | sides)
    assert summary_html(whole) == summary_html(movement_of(**sides))
    drifted = whole.result | {"closing": whole.result["closing"] | {"mean": 1e6}}
    with pytest.raises(ProblemError, match="no longer gives that closing's figures"):
        summary_html(replace(whole, result=drifted))


def test_users_text_stays_text():
    name = "<b>&</b>"
    html = summary_html(current(book({name: SMOOTH, "Other": SMOOTH}, name="<script>", about={"currency": "<i>"})))
    assert name in rows(html)
    assert not Page(html).find("script") + Page(html).find("i")


def test_on_two_real_year_ends_the_spikes_and_the_jump_in_incurred_are_told():
    def request(year):
        read = import_triangle(outside(f"closes/YE{year}.xlsx").read_bytes(), TriangleOptions(segment_by=["sheet"]))
        return book({it["name"]: it["data"] for it in read.model_dump(mode="json")["data"]})

    moved = movement_of(request(2006), request(2007))
    for record in (moved.rests_on["before"], moved):
        told = " ".join(things(record))
        assert "Workers Comp claims of 2002 at 48 months and Other Liability claims of 1998 at 48 months" in told
    first, *others = things(moved)
    assert first.startswith("Workers Comp: the reported cost of earlier claims is higher than expected.")
    assert "rose by $6.9m" in first
    assert not [thing for thing in others if "than expected" in thing]
    assert any("About $7.2m could be needed" in thing for thing in others)


def test_an_old_year_that_leaves_the_data_is_not_business_lost_nor_a_first_discount_a_change_of_rates():
    before, after = triangle("100 200 220 / 100 200 / 100"), triangle("100 200 240 / 100 200 / 100")
    after["origins"] = ["2002", "2003", "2004"]
    model = {"method": "odp_bootstrap"}
    record = movement_of(reserve_request(before, model), reserve_request(after, model, discount={"rate": 0.05}))
    text = text_of(summary_html(record))
    # With 2001, the last factor is 1.15 and not 1.2, for 2003, which has paid 200.
    assert "no longer in the data: estimating the other years without them added 10" in text
    assert ("Business no longer" in text, "did without, took off" in text) == (False, True)
    commentary = " ".join(record.result["commentary"])
    assert ("+10.00 is in the other origins" in commentary, "starting to discount" in commentary) == (True, True)
