from services.reports.extraction import extract
from services.reports.panels import panel

DASH = "\N{EN DASH}"


def tables(record, **options):
    return {".".join(table.path): table for table in extract(record, **options)}


def shown(table):
    return [table.brief().headings, *table.brief().text_rows()]


def summary(mean):
    return {"mean": mean, "cov": 0.25, "percentiles": [{"p": 0.995, "value": 2 * mean, "tvar": 3 * mean}]}


def test_a_total_is_the_last_row_and_percentiles_are_columns():
    [table] = extract({"unpaid": {"total": summary(3000.0), "by_origin": [summary(1000.0) | {"origin": "2020"}]}})
    assert (table.title, table.has_total, table.headings[-1]) == ("Unpaid by origin", True, "TVaR 99.5%")
    assert shown(table) == [
        ["Origin", "Mean", "CoV", "99.5%"],
        ["2020", "1,000", "25.0%", "2,000"],
        ["Total", "3,000", "25.0%", "6,000"],
    ]


def test_loss_ratios_are_percentages():
    [table] = extract({"loss_ratio": {"by_origin": [summary(0.4) | {"origin": "2020"}]}})
    assert shown(table)[1] == ["2020", "40.0%", "25.0%", "80.0%"]


def test_lists_within_lists_are_stacked_under_their_owners():
    models = [{"name": name, "steps": [{"age": 12, "size": size}]} for name, size in (("a", 1), ("b", None))]
    found = tables({"models": models})
    assert shown(found["models.steps"]) == [["Model", "Age", "Size"], ["a", "12", "1"], ["b", "12", DASH]]


def test_parameters_of_unlike_size_each_keep_their_digits():
    parameters = [{"name": "scale", "value": 26297.3}, {"name": "p", "value": 1.5861}]
    assert [row[1] for row in extract({"parameters": parameters})[0].text_rows()] == ["26,297", "1.5861"]


def test_a_triangle_tells_missing_from_zero_and_from_the_future():
    data = {"origins": ["a", "b"], "ages": [12, 24], "paid": [[None, 5.0], [0.0, None]], "premium": [7.0, 8.0]}
    found = tables(data)
    assert shown(found["paid"]) == [["Origin", "12", "24"], ["a", DASH, "5"], ["b", "0", ""]]
    assert shown(found["origins_and_premium"])[1:] == [["a", "7"], ["b", "8"]]


def test_a_segments_matrix_does_not_borrow_the_portfolios_labels():
    segment = {"name": "s", "point": {"by_origin": [{"origin": "2021"}]}, "fit": {"means": [[1.0]]}}
    found = tables({"cells": {"origins": ["2020"], "ages": [3]}, "segments": [segment]})
    assert shown(found["segments.fit.means"]) == [["Segment", "Origin", "Column 1"], ["s", "2021", "1"]]


def test_users_keys_keep_their_spelling():
    assert shown(tables({"labels": {"sd_line": "x"}})[""])[1] == ["Labels: sd_line", "x"]


def test_rows_that_are_left_out_are_counted():
    [table] = extract({"amount": [float(k) for k in range(1000)]}, most_rows=100)
    assert (len(table.rows), table.omitted) == (100, 900)
    assert panel(table, 60).note == "Showing 30 of 1,000 rows."


def test_a_wide_table_is_cut_into_pieces_that_each_have_the_labels():
    ages = list(range(1, 41))
    [table] = extract({"origins": ["a"], "ages": ages, "paid": [[1e7] * 40]})
    pieces = panel(table, 60).pieces
    assert len(pieces) > 1
    assert {piece.lines[0].cells[0] for piece in pieces} == {"a"}
    assert [heading for piece in pieces for heading in piece.headings[1:]] == list(map(str, ages))


def test_weights_by_origin_are_labelled():
    request = {"data": {"origins": ["a", "b"]}, "models": [{"name": "m", "weight": [0.25, 1.0]}]}
    assert shown(tables(request)["models.origins_and_weight"])[1:] == [["m", "a", "25.0%"], ["m", "b", "100.0%"]]


def test_of_many_percentiles_a_page_shows_the_usual_ones():
    points = [{"p": k / 100, "value": float(k)} for k in range(1, 100)]
    [table] = extract({"by_origin": [{"origin": "a", "percentiles": points}]})
    assert (len(table.headings), shown(table)[0]) == (100, ["Origin", "5%", "50%", "75%", "95%", "99%"])


def test_a_wide_table_states_once_what_all_its_rows_share():
    shared = {f"option_{k}": "the default setting" for k in range(9)}
    [table] = extract({"models": [{"name": name, "source": name, **shared} for name in ("paid", "incurred")]})
    fitted = panel(table, 60)
    assert [piece.headings for piece in fitted.pieces] == [["Name", "Source"]]
    assert fitted.shared.count("is the default setting") == 9
