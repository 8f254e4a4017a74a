from tests.import_support import read


def test_a_caution_comes_before_a_note_that_was_found_first():
    file = "Year,12,24,36,Exposure / 2021,10,,18,500 / 2022,11,17,,510 / 2023,12,,,520"
    found = read(file, basis="cumulative").warnings
    assert [(it.code, it.level) for it in found] == [("maybe_averages", "caution"), ("missing_cells", "note")]
