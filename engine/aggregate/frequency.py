"""The `frequency` of a request: a count distribution that is given, or fitted to past years."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal, Protocol

import numpy as np
from pydantic import Field
from scipy import special

from engine.aggregate.result import CountFamily, FrequencyReport
from engine.distributions.claims import Positive
from engine.distributions.counts import Counts
from engine.refusal import Refusal, listed
from engine.schema import LARGEST_AMOUNT, Array, Options

MOST_CLAIMS = 10**9
FEWEST_YEARS = 3
MOST_CONTAGION = 100.0
GIVEN_BY = {"poisson": ("mean",), "negative_binomial": ("mean", "variance"), "binomial": ("trials", "probability")}

Years = Field(min_length=1, max_length=1000)
WholeCount = Annotated[float, Field(ge=0, le=MOST_CLAIMS, multiple_of=1)]


class CountModel(Protocol):
    @property
    def plug_in(self) -> tuple[float, float]:
        """The mean and the contagion."""

    @property
    def dimensions(self) -> int | None:
        """How many deviates a scenario needs. None when the parameters are certain."""

    def scenarios(self, deviates: Array) -> Counts: ...


class Frequency(Options):
    """Either the family's own parameters, or `counts` to fit it to."""

    family: CountFamily
    """The distribution of the count."""
    mean: float | None = Field(default=None, ge=1e-12, le=MOST_CLAIMS)
    """The expected count of a given Poisson or negative binomial."""
    variance: float | None = Field(default=None, gt=0, le=LARGEST_AMOUNT)
    """The variance of a given negative binomial. It is at least the mean."""
    trials: int | None = Field(default=None, ge=1, le=MOST_CLAIMS)
    """The most claims that a given binomial can have."""
    probability: float | None = Field(default=None, ge=1e-12, le=1)
    """The chance that each of those trials is a claim."""
    counts: Annotated[list[WholeCount], Years] | None = None
    """The number of claims in each past year, oldest first. The family is fitted to them."""
    exposures: Annotated[list[Positive], Years] | None = None
    """The exposure of each of those years, or for a binomial its trials. Without them, every year is like the coming
    one."""
    exposure: Positive | None = None
    """The coming year's exposure. It goes with `exposures`."""
    above: float | None = Field(default=None, ge=0, le=LARGEST_AMOUNT)
    """The claims counted are those above this amount, before `severity.trend`. By default, the severity's threshold."""

    def model(self) -> CountModel:
        self._check_fields()
        if self.counts is None:
            return self._given()
        counts = np.array(self.counts)
        history = History(counts, np.array(self.exposures or np.ones(len(counts))), self.exposure or 1.0)
        if not counts.any():
            detail = "No year has a claim, so there is no rate to fit. Give the parameters, or count smaller claims."
            raise Refusal("too_few_claims", detail, "/counts")
        if not 1e-12 <= history.expected <= MOST_CLAIMS:
            detail = f"The coming year would have {history.expected:.3g} claims. Check the units of the exposures."
            raise Refusal("invalid_request", detail, "/exposure")
        if self.family == "poisson":
            return FittedPoisson(history)
        return FittedBinomial(history) if self.family == "binomial" else FittedNegativeBinomial(history)

    def report(self, model: CountModel) -> FrequencyReport:
        mean, contagion = model.plug_in
        return FrequencyReport(
            family=self.family,
            mean=mean,
            variance=max(mean + contagion * mean**2, 0),
            years=len(self.counts) if self.counts else None,
            dispersion_p_value=model.dispersion_p_value if isinstance(model, Fitted) else None,
        )

    def _check_fields(self) -> None:
        given = {name for name, value in self if value is not None} - {"family", "above"}
        needed = set(GIVEN_BY[self.family])
        if self.counts:
            has_exposures = self.family == "binomial" or given & {"exposures", "exposure"}
            needed = {"counts", "exposures", "exposure"} if has_exposures else {"counts"}
        how = f"A {self.family} that is {'fitted' if self.counts else 'given'} takes {listed(sorted(needed))}"
        for name in sorted(given - needed):
            raise Refusal("conflicting_options", f"{how}. Remove `{name}`.", f"/{name}")
        for name in sorted(needed - given):
            raise Refusal("missing_data", f"{how}. Add `{name}`.", f"/{name}")
        if self.counts and self.exposures and len(self.counts) != len(self.exposures):
            detail = f"There are {len(self.exposures)} exposures for {len(self.counts)} counts. Give one for each year."
            raise Refusal("invalid_request", detail, "/exposures")

    def _given(self) -> "Given":
        if self.trials and self.probability:
            return Given((self.trials * self.probability, -1 / self.trials))
        assert self.mean is not None
        contagion = ((self.variance or self.mean) - self.mean) / self.mean**2
        if contagion < 0:
            detail = "A negative binomial's variance cannot be below its mean. Raise it, or use a binomial."
            raise Refusal("invalid_distribution", detail, "/variance")
        return Given((self.mean, contagion))


@dataclass(frozen=True)
class Given:
    plug_in: tuple[float, float]
    dimensions: Literal[None] = None

    def scenarios(self, deviates: Array) -> Counts:
        return Counts.of(*self.plug_in, len(deviates))


@dataclass(frozen=True)
class History:
    counts: Array
    exposures: Array
    coming: float
    """The coming year's exposure."""

    @property
    def rate(self) -> float:
        return float(self.counts.sum() / self.exposures.sum())

    @property
    def expected(self) -> float:
        return self.rate * self.coming


@dataclass(frozen=True)
class Fitted:
    history: History

    @property
    def variances(self) -> Array:
        """Of the past years' counts, from chance alone at one rate."""
        return self.history.rate * self.history.exposures

    @property
    def residuals(self) -> Array:
        history = self.history
        errors = history.counts - history.rate * history.exposures
        return np.asarray(errors / np.sqrt(np.maximum(self.variances, np.finfo(float).tiny)))

    @property
    def dispersion_p_value(self) -> float | None:
        """Pearson's test."""
        years = len(self.history.counts)
        return float(special.chdtrc(years - 1, self.residuals @ self.residuals)) if years > 1 else None


@dataclass(frozen=True)
class FittedPoisson(Fitted):
    """Under Jeffreys's prior the rate is gamma, so the coming count is exactly negative binomial."""

    dimensions: int = field(default=0, init=False)

    @property
    def plug_in(self) -> tuple[float, float]:
        return self.history.expected, 0

    def scenarios(self, deviates: Array) -> Counts:
        claims = self.history.counts.sum()
        return Counts.of(self.history.expected * (claims + 0.5) / claims, 1 / (claims + 0.5), len(deviates))


@dataclass(frozen=True)
class FittedBinomial(Fitted):
    """Under Jeffreys's prior the probability is beta."""

    dimensions: int = field(default=1, init=False)

    def __post_init__(self) -> None:
        history = self.history
        for year in np.flatnonzero((history.exposures % 1 != 0) | (history.counts > history.exposures)):
            detail = "A binomial's exposures are trials: whole numbers, none below its year's count."
            raise Refusal("invalid_request", detail, f"/exposures/{year}")
        if history.coming % 1 or history.coming > MOST_CLAIMS:
            detail = f"A binomial's exposure is a whole number of trials, at most {MOST_CLAIMS:,}."
            raise Refusal("invalid_request", detail, "/exposure")

    @property
    def variances(self) -> Array:
        return super().variances * (1 - self.history.rate)

    @property
    def plug_in(self) -> tuple[float, float]:
        return self.history.expected, -1 / self.history.coming

    def scenarios(self, deviates: Array) -> Counts:
        claims, trials = self.history.counts.sum(), self.history.exposures.sum()
        chances = special.betaincinv(claims + 0.5, trials - claims + 0.5, special.ndtr(deviates[:, 0]))
        return Counts.of(chances * self.history.coming, self.plug_in[1], len(deviates))


@dataclass(frozen=True)
class FittedNegativeBinomial(Fitted):
    """Each year's rate is its own gamma multiple of one rate, and the multiple's variance is the contagion.

    The prior is flat in the logs of the rate and of a typical year's variance. With many claims that gives Student's t.
    It is divided by (1 + contagion)^2, since a handful of claims cannot rule out a wild contagion by themselves.
    """

    dimensions: int = field(default=2, init=False)

    def __post_init__(self) -> None:
        if len(self.history.counts) < FEWEST_YEARS:
            detail = f"A negative binomial needs at least {FEWEST_YEARS} years. Add years, or use a Poisson."
            raise Refusal("too_few_claims", detail, "/counts")

    @cached_property
    def _profile(self) -> tuple[Array, Array, Array, Array]:
        """Along a grid of contagions: the likeliest rate, the information on its log, and the log-likelihood."""
        counts, exposures = self.history.counts, self.history.exposures
        typical = counts.mean()
        contagion = np.expm1(np.linspace(0, np.log1p(MOST_CONTAGION * typical), 1001))[:, None] / typical
        rate = np.full(contagion.shape, self.history.rate)
        for _ in range(20):
            credit = 1 / (1 + contagion * rate * exposures)
            rate = (credit @ counts / (credit @ exposures))[:, None]
        means, size = rate * exposures, 1 / contagion[1:]
        # These are the terms that change with the parameters; the first row is the Poisson's.
        seen = counts[counts > 0]
        ways = (special.gammaln(seen) - special.betaln(size, seen) - seen * np.log(size)).sum(axis=1)
        spread = ways - ((counts + size) * np.log1p(means[1:] / size)).sum(axis=1)
        heights = np.log(means) @ counts + np.append(-means[0].sum(), spread)
        return contagion[:, 0], rate[:, 0], (means / (1 + contagion * means)).sum(axis=1), heights

    @property
    def plug_in(self) -> tuple[float, float]:
        contagion, rate, _, heights = self._profile
        best = heights.argmax()
        place = float(best)
        if 0 < best < len(heights) - 1:
            before, top, after = heights[best - 1 : best + 2]
            place += (after - before) / (2 * (2 * top - before - after))
        found = [float(np.interp(place, np.arange(len(heights)), values)) for values in (rate, contagion)]
        return found[0] * self.history.coming, found[1]

    def scenarios(self, deviates: Array) -> Counts:
        contagion, rate, information, heights = self._profile
        density = special.softmax(heights - np.log(information) / 2 - 2 * np.log1p(contagion))
        below = np.append(0, (density[1:] + density[:-1]).cumsum())
        levels = special.ndtr(deviates[:, 0]) * below[-1]
        contagion, rate, information = (np.interp(levels, below, values) for values in (contagion, rate, information))
        multiple = special.gammaincinv(information + 0.5, special.ndtr(deviates[:, 1])) / information
        return Counts(self.history.coming * rate * multiple, contagion)
