"""A seeded part of the truth harness. python -m tests.truth runs it all."""

import random

import pytest

from tests.truth import claims, exact, invariances, simulated
from tests.truth.methods import METHODS, UNTRIED, plain, settings


def some(cases, count):
    return random.Random(0).sample(list(cases), count)


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: f"{case.family}-{case.method}-{case.name}")


def of_each_method(cases, count):
    cases = list(cases)
    return [case for method in METHODS for case in some((it for it in cases if it.method == method), count)]


def simulated_books(books, family="options", name=None, methods=METHODS):
    cases = simulated.cases(books_alone=books, books_in_pairs=books)
    return [it for it in cases if it.family == family and name in (None, it.name) and it.method in methods]


EXACT, INVARIANCES = list(exact.cases()), list(invariances.cases())
QUICK_TO_FIT = set(METHODS) - {"glm_bootstrap"}


@named(
    [
        *of_each_method(EXACT, 15),
        *of_each_method(INVARIANCES, 4),
        *simulated_books(200, name="plain", methods=QUICK_TO_FIT),
        *simulated_books(200, name="latest_periods:3", methods=("odp_bootstrap", "mack")),
        *simulated_books(60, name="plain", methods=("glm_bootstrap",)),
        *some(simulated_books(100, methods=QUICK_TO_FIT), 3),
        *some(simulated_books(100, "pairs", methods=QUICK_TO_FIT), 3),
    ]
)
def test_no_case_is_wrong_and_unwarned(case):
    verdict = case.verdict()
    assert verdict.outcome != "wrong", verdict.faults


@named(
    [
        *of_each_method(EXACT, 3),
        *of_each_method(INVARIANCES, 1),
        *simulated_books(60, name="plain", methods=QUICK_TO_FIT),
    ]
)
def test_nor_under_the_fast_sampler(case):
    verdict = case.verdict("fast")
    assert verdict.outcome != "wrong", verdict.faults


def of_claims(samples, *titles):
    return [case for case in claims.cases(samples) if (case.method, case.name) in titles]


@named(
    [
        *of_claims(100, ("pareto", "policies"), ("weibull", "table"), ("lognormal", "500 claims")),
        *of_claims(30, ("pareto", "50 claims")),
        *of_claims(600, ("bootstrap", "50 lognormal claims of sigma 2")),
        *of_claims(300, ("bootstrap", "200 Pareto claims of shape 1.5")),
    ]
)
def test_intervals_of_claims_cover_and_tests_keep_their_size(case):
    assert case.verdict().faults == []


def test_the_harness_finds_that_a_pivot_covers_too_seldom():
    events = claims.trend_events("50 lognormal claims of sigma 2", "bootstrap", 300)
    assert claims.judge(lambda: {"covers trend": events["unbiased pivot"]}).outcome == "wrong"


@named(
    [
        it
        for it in EXACT
        if it.method == "odp_bootstrap"
        and it.name.endswith(("no tail; plain", "true tail; plain", "both tails; source:incurred"))
    ]
)
def test_the_bootstrap_is_right_on_every_exact_book_without_an_excuse(case):
    verdict = case.verdict()
    assert verdict.outcome == "right", verdict


@pytest.mark.parametrize("method", METHODS)
def test_every_option_of_every_method_is_tried_or_excused(method):
    assert set(METHODS[method].model_fields) <= {
        *UNTRIED,
        *(option for option, ways in settings(method).items() if ways),
    }


def test_the_harness_finds_the_rules_that_were_corrected(monkeypatch):
    """Without their warnings, the papers' own rules must be judged wrong."""
    monkeypatch.setattr(simulated, "IDLE", simulated.IDLE | {"back_cast_residuals", "parameter_risk_understated"})
    back_cast = plain("odp_bootstrap") | {"latest_periods": 3, "residual_fit": "back_cast"}
    for model in (back_cast, plain("hayne") | {"parameter_uncertainty": False}):
        assert simulated.judge(model, 100).outcome == "wrong"
    data = exact.Book.data
    monkeypatch.setattr(exact.Book, "data", lambda book: data(book) | {"unearned_exposure": "prorate_future"})
    assert exact.judge(exact.BOOKS["first age 9"], plain("mack")).outcome == "wrong"
