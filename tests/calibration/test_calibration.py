"""The scripts on part of the Schedule P data. Their full runs give the figures in docs/calibrated.md."""

from collections import defaultdict
from dataclasses import asdict

import pytest

from calibration.fit import examples, fit_constants
from calibration.schedule_p import Database
from calibration.score import BOOTSTRAP, DEFAULTS, FULL, NO_INCURRED, held_out_models, tried
from engine.backtest.cases import Cut
from engine.backtest.scores import score
from engine.reserving.methods.calibrated.constants import FITTED
from services.reports.track_record import CASES, MISSED
from tests.support import outside


@pytest.fixture(scope="module")
def database():
    return Database(outside("schedule_p"))


@pytest.fixture(scope="module")
def squares(database):
    return database.selected()[::3]


@pytest.fixture(scope="module")
def sample(squares):
    return examples(squares)


@pytest.fixture(scope="module")
def models(squares, sample):
    return held_out_models(sample, sorted({square.company for square in squares}))


def test_the_rules_for_other_valuations_are_those_of_the_selection(database):
    selected = {square.name for square in database.selected() if square.valuation == 2007}
    assert {square.name for square in database.valued_at(2007)} == selected


@pytest.mark.parametrize("method", MISSED)
def test_the_record_that_reports_quote_is_the_measured_one(database, method):
    scores = score(method, tried(database.selected(), defaultdict(lambda: DEFAULTS), [method], Cut()), ())
    assert (scores.scored, scores.outside_5_95) == (CASES, pytest.approx(MISSED[method], abs=0.01))


def test_a_small_sample_finds_constants_like_the_committed_ones(sample):
    found = fit_constants(sample)
    for name in ("case_multiple", "spread_floor", "error_loading", "paid_only_loading"):
        assert asdict(found)[name] == pytest.approx(asdict(FITTED)[name], rel=0.35)


def test_a_company_is_scored_with_constants_that_never_saw_it(sample, models):
    fitted = models[sample[0].company][FULL].fitted
    others = [example for example in sample if models[example.company][FULL].fitted != fitted]
    assert 0 < len(others) < len(sample)
    assert fit_constants(others) == fitted


def test_held_out_companies_are_better_predicted_than_by_the_bootstrap(squares, models):
    names = [BOOTSTRAP, FULL, NO_INCURRED]
    cases = tried(squares, models, names, Cut())
    bootstrap, full, no_incurred = (score(name, cases, ()) for name in names)
    assert full.refused == 0
    assert full.ks < full.ks_critical
    assert 0.04 < full.outside_5_95 < 0.16 < bootstrap.outside_5_95
    assert full.crps < no_incurred.crps < bootstrap.crps
