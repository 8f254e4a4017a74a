"""Exact books: accidents fall evenly, lags are exponential, and each origin's ultimate is known."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from tests.truth.methods import LOSS_RATIO, METHODS, described, plain, takes, values
from tests.truth.verdicts import Case, excuses, judged, outcome_of

# Hayne's likelihood has no maximum on a perfect fit, so every increment is off by about this share.
JITTER = 1e-7
TAIL_YEARS = 40
# A warning about the spread is no excuse here. Nor is that of a short diagonal: these books must bear its estimate out.
ABOUT_THE_CENTRE = {
    "below_case_reserves",
    "biased_fit",
    "doubtful_tail",
    "far_from_chain_ladder",
    "payments_beyond_pattern",
    "stale_case_reserves",
    "unstable_simulation",
}


@dataclass(frozen=True)
class Book:
    origins: int = 10
    ages: int = 10
    origin_months: int = 12
    step: int = 12
    first_age: int = 12
    last_diagonal_months: int | None = None
    newest_cells: int = 1
    paid_lag: float = 30
    """The mean, in months. Claims are incurred two and a half times as fast."""

    def lag(self, source):
        return self.paid_lag / (1 if source == "paid" else 2.5)

    @property
    def months(self):
        return self.first_age + self.step * np.arange(self.ages)

    @property
    def reached(self):
        """Each origin's age at the valuation."""
        short = self.step - (self.last_diagonal_months or self.step)
        return self.months[self.newest_cells - 1] - short + self.origin_months * np.arange(self.origins)[::-1]

    @property
    def earned(self):
        return np.minimum(self.reached / self.origin_months, 1)

    @property
    def ultimates(self):
        return 1000 * 1.03 ** (np.arange(self.origins) * self.origin_months / 12)

    def emerged(self, source, age, earned=1.0):
        """The share of a whole origin's ultimate by this age, from the accidents in its first `earned` part."""

        def accumulated(months):
            months = np.maximum(months, 0)
            return months + self.lag(source) * np.expm1(-months / self.lag(source))

        return (accumulated(age) - accumulated(age - earned * self.origin_months)) / self.origin_months

    def data(self):
        rng = np.random.default_rng(0)

        def rows(source):
            for ultimate, reached in zip(self.ultimates, self.reached, strict=True):
                ages = np.minimum(self.months[self.months < reached + self.step], reached)
                amounts = ultimate * np.diff(self.emerged(source, ages), prepend=0)
                yield (amounts * (1 + JITTER * rng.standard_normal(len(ages)))).cumsum().tolist()

        return {
            "origins": [f"o{i}" for i in range(self.origins)],
            "ages": self.months.tolist(),
            "origin_months": self.origin_months,
            "last_diagonal_months": self.last_diagonal_months,
            "basis": "cumulative",
            "paid": list(rows("paid")),
            "incurred": list(rows("incurred")),
            "premium": (self.ultimates * self.earned / LOSS_RATIO).tolist(),
            "exposure": (100 * self.earned).tolist(),
        }

    def tail(self, source):
        factor = 1 / float(self.emerged(source, self.months[-1]))
        return {"type": "factor", "factor": factor, "decay": math.exp(-12 / self.lag(source)), "years": TAIL_YEARS}

    def paid_within(self, model, months):
        """By origin. Without a tail, a reserve covers the share that its source reaches by the last age."""
        source = model.get("source", "paid")
        horizon = self.earned * (1 if model.get("tail") else self.emerged(source, self.months[-1]))
        now, then = (self.emerged("paid", self.reached + ahead, self.earned) for ahead in (0, months))
        return self.ultimates * np.maximum(np.minimum(then, horizon) - now, 0)


BOOKS = {
    "yearly": Book(),
    "quarterly": Book(origins=24, ages=24, origin_months=3, step=3, first_age=3),
    "monthly": Book(origins=36, ages=36, origin_months=1, step=1, first_age=1),
    "yearly by quarter": Book(origins=8, ages=32, step=3, first_age=3, newest_cells=4),
    "yearly by quarter, at mid-year": Book(origins=8, ages=30, step=3, first_age=3, newest_cells=2),
    "short-tailed, at the first quarter": Book(origins=4, ages=13, step=3, first_age=3, paid_lag=8),
    "first age 3": Book(first_age=3),
    "first age 9": Book(first_age=9),
    "first age 36": Book(first_age=36),
    "last diagonal of 3 months": Book(last_diagonal_months=3),
    "last diagonal of 9 months": Book(last_diagonal_months=9),
    "first age 24, last diagonal of 6 months": Book(first_age=24, last_diagonal_months=6),
    "quarterly, last diagonal of a month": Book(24, 24, 3, 3, 3, last_diagonal_months=1),
    "more origins than ages": Book(origins=20, ages=7),
    "more origins, last diagonal of 6 months": Book(origins=20, ages=7, last_diagonal_months=6),
}


def tolerances(book, model):
    """Of an origin's unpaid amount, and of the cumulative cash flow as a share of the total.

    They are rounding, unless the book breaks an assumption of the model.
    """
    amount = timing = 0.001
    if (book.earned < 1).any():
        timing = 0.01  # The earned accidents are timed by interpolating the pattern between ages.
    if book.last_diagonal_months and book.reached[0] > book.months[-1]:
        amount = 0.01  # A tail's amount is taken as even within its period.
    if model.get("source") == "incurred":
        timing = max(timing, 0.05)  # A warning is raised from this share of payments beyond the paid pattern.
        amount = 0.02 if book.reached[0] > book.months[-1] else amount
    is_a_curve = model["method"] == "clark" or model.get("structure") in ("hoerl", "wright")
    if model.get("tail", {}).get("type") == "curve" or is_a_curve:
        amount, timing = 0.15, 0.1  # The curves have not the shape of these lags, above all at the first ages.
    if model["method"] == "calibrated":
        amount, timing = 0.35, 0.35  # It expects of case reserves what real books paid for them.
    return amount, timing


def judge(book, model):
    result = outcome_of(book.data(), model, iterations=400, percentiles=[0.5]).result
    unpaid, (amount, timing) = book.paid_within(model, 1e6), tolerances(book, model)
    faults = []
    # A small origin is judged against the average one.
    errors = ([row.unpaid for row in result.point.by_origin] - unpaid) / np.maximum(unpaid, unpaid.mean())
    if np.abs(errors).max() > amount:
        worst = np.abs(errors).argmax()
        faults.append(f"origin {worst} is {errors[worst]:+.1%} off")
    periods = result.cash_flow.by_period
    paid = np.cumsum([row.percentiles[0].value if row.mean is None else row.mean for row in periods])
    errors = (paid - [book.paid_within(model, row.months).sum() for row in periods]) / unpaid.sum()
    if np.abs(errors).max() > timing:
        faults.append(f"the cash flow is {errors[np.abs(errors).argmax()]:+.1%} off")
    return judged(faults, [code for code in excuses(result.warnings) if code in ABOUT_THE_CENTRE])


def variants(method):
    """The options whose assumptions every exact book meets, or nearly."""
    priors = ("bornhuetter_ferguson", "benktander", "expected_loss")
    projections = [{"type": "cape_cod"}, *({"type": prior, "loss_ratio": LOSS_RATIO} for prior in priors)]
    yield plain(method)
    if takes(method, "latest_periods"):
        yield plain(method) | {"latest_periods": 3}
    if takes(method, "average"):
        yield from (plain(method) | {"average": average} for average in values(method, "average"))
        yield plain(method) | {"exclude": {"highest": 1, "lowest": 1, "short_diagonal": True}, "decay": 0.8}
    if takes(method, "growth"):
        yield from (plain(method) | {"growth": "weibull", "form": form} for form in ("ldf", "cape_cod"))
    if takes(method, "projection"):
        yield from (plain(method) | {"projection": projection} for projection in projections)
    if takes(method, "structure"):
        yield from (plain(method) | {"structure": structure} for structure in values(method, "structure"))


def models(book, method):
    sources = ["paid", "incurred"] if takes(method, "source") else ["paid"]
    for variant, source in product(variants(method), sources):
        model = variant | ({"source": source} if source != "paid" else {})
        timed = {"payment_model": {"tail": book.tail("paid")}} if source != "paid" else {}
        whole = {"tail": book.tail(source)} if takes(method, "tail") else {}
        # A prior is for the ultimate, which a model without a tail takes to be at the last age.
        if "loss_ratio" not in model.get("projection", {}):
            yield "no tail", model
            if timed and not whole:
                yield "a paid tail", model | timed
        if whole:
            yield "the true tail", model | whole
            yield "a curve", model | timed | {"tail": {"type": "curve", "years": 25}}
        if whole and timed:
            yield "both tails", model | whole | timed


def cases():
    for (shape, book), method in product(BOOKS.items(), METHODS):
        for tails, model in models(book, method):
            options = described({name: it for name, it in model.items() if name not in ("tail", "payment_model")})
            yield Case("exact", method, f"{shape}; {tails}; {options}", partial(judge, book, model))
