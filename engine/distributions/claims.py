"""Claims as a request gives them: individual, weighted or grouped."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, StringConstraints

from engine.about import DataProvenance, unless_absent
from engine.refusal import Refusal, listed
from engine.schema import LARGEST_AMOUNT, Amount, Array, Index, Mask, Options

SMALLEST_AMOUNT = 1e-9
MOST_ROWS = 10_000_000
MOST_GROUPED_ROWS = 20_000
COLUMNS = ("lower", "upper", "amount", "count", "truncation", "limit")

Positive = Annotated[float, Field(ge=SMALLEST_AMOUNT, le=LARGEST_AMOUNT)]
Count = Annotated[float, Field(ge=0, le=1e12)]
Date = Annotated[str, StringConstraints(pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$")]
Rows = Field(min_length=1, max_length=MOST_ROWS, fail_fast=True)


@dataclass(frozen=True)
class Claims:
    """Rows of like claims, each known to lie in (lower, upper], or to equal both.

    A claim at its limit has `lower` equal to the limit and an infinite `upper`.
    """

    lower: Array
    upper: Array
    amount: Array
    """What was recorded, or the row's average. NaN where a table gives none."""
    count: Array
    truncation: Array
    limit: Array
    ceiling: float = np.inf
    """Larger claims would not have been among these at all."""

    @classmethod
    def individual(cls, amount: Array, count: Array, truncation: Array, limit: Array) -> Self:
        return cls(amount, np.where(amount >= limit, np.inf, amount), amount, count, truncation, limit)

    def __getitem__(self, rows: Mask | Index) -> Self:
        return replace(self, **{column: getattr(self, column)[rows] for column in COLUMNS})

    @property
    def exact(self) -> Mask:
        return np.equal(self.lower, self.upper)

    @property
    def censored(self) -> Mask:
        return self.lower >= self.limit

    @property
    def banded(self) -> Mask:
        return ~(self.exact | self.censored)

    @property
    def total(self) -> float:
        return float(self.count.sum())

    @property
    def floor(self) -> float:
        """The lowest truncation point. The claims say nothing of smaller amounts."""
        return float(self.truncation.min())

    def rising(self, rows: Mask) -> Self:
        """Those rows, in order of amount. Every later sort and search is then quick."""
        order = np.argsort(self.lower)
        return self[order[rows[order]]]

    def at_averages(self) -> Self:
        return replace(self.individual(self.amount, self.count, self.truncation, self.limit), ceiling=self.ceiling)

    def inflated(self, factor: Array) -> Self:
        money = (column for column in COLUMNS if column != "count")
        return replace(self, **{column: getattr(self, column) * factor for column in money})

    def groups(self) -> Index:
        """Numbers the rows from 0 by their truncation point and limit."""
        truncations, limits = _ranks(self.truncation), _ranks(self.limit)
        return _ranks(truncations * (limits.max() + 1) + limits)


class ClaimData(Options):
    """Columns of equal length. Amounts are from the ground up, not net of the truncation point."""

    amount: Annotated[list[Amount], Rows] | None = None
    """Each claim from the ground up, which is before any deductible. In a grouped table it is each interval's average,
    and is optional."""
    count: Annotated[list[Count], Rows] | Count = 1.0
    """How many claims a row stands for. It may be a fraction, but standard errors treat it as a number of claims."""
    truncation: Annotated[list[Amount], Rows] | Amount = 0.0
    """The size below which a claim would not have been recorded."""
    limit: Annotated[list[Amount | None], Rows] | Amount | None = None
    """The size at which a claim is censored: larger ones are recorded at this amount. Null is no limit."""
    lower: list[Amount] | None = Field(default=None, min_length=1, max_length=MOST_GROUPED_ROWS)
    """The lower ends of a grouped table's intervals, of which there may be 20,000. Equal ends are an exact amount."""
    upper: list[Amount | None] | None = Field(default=None, min_length=1, max_length=MOST_GROUPED_ROWS)
    """The upper ends, which the intervals include. Null is "and over", which means claims at the limit when `lower` is
    the limit."""
    date: Annotated[list[Date], Rows] | Date | None = None
    """The date of occurrence, as YYYY-MM-DD, for `trend`."""
    provenance: DataProvenance | None = unless_absent()
    """The file that this was read from, and the warnings given then. It changes no figure."""

    def rows(self) -> int:
        return len(self.amount or self.lower or ())

    def checked(self) -> Claims:
        """Every row, in order, or a refusal that names the positions at fault."""
        self._check_columns()
        amount, count = self._column("amount", np.nan), self._column("count")
        truncation, limit = self._column("truncation"), self._column("limit", np.inf)
        self._refuse("limit", limit <= truncation, "is not above the truncation point")
        self._refuse("count", (count > 0) & (count < SMALLEST_AMOUNT), f"is neither 0 nor {SMALLEST_AMOUNT:g} or more")
        # An empty interval has no average, and tables fill its place with anything.
        advice = "Amounts are from the ground up, so add back any deductible. Otherwise correct or remove those rows."
        self._refuse("amount", (amount < truncation) & (count > 0), "is below the truncation point", advice)
        self._refuse("amount", (amount > limit) & (count > 0), "is above the limit")
        if self.lower is None:
            return Claims.individual(amount, count, truncation, limit)
        lower, upper = self._column("lower"), self._column("upper", np.inf)
        self._refuse("upper", upper < lower, "is below `lower`")
        self._refuse("lower", lower < truncation, "is below the truncation point")
        self._refuse("lower", lower > limit, "is above the limit")
        self._refuse("upper", np.isfinite(upper) & (upper > limit), "is above the limit")
        self._refuse("amount", ((amount < lower) | (amount > upper)) & (count > 0), "is outside its interval")
        upper = np.where(lower == limit, np.inf, upper)
        return Claims(
            lower, upper, np.where((lower == upper) | (lower == limit), lower, amount), count, truncation, limit
        )

    def _check_columns(self) -> None:
        if (self.lower is None) != (self.upper is None) or not self.rows():
            raise Refusal("invalid_claims", "Give `amount`, or both `lower` and `upper`, or all three.", "/claims")
        for name, column in self:
            if isinstance(column, list) and len(column) != self.rows():
                detail = f"`{name}` has {len(column):,} entries for {self.rows():,} rows. Make the columns equal."
                raise Refusal("invalid_claims", detail, f"/claims/{name}")

    def _column(self, name: str, absent: float = 0) -> Array:
        given = getattr(self, name)
        values = np.fromiter(given, float) if isinstance(given, list) else np.array([given], dtype=float)
        values[np.isnan(values)] = absent
        if name != "count":
            self._refuse(name, values < 0, "is negative")
            self._refuse(name, (values > 0) & (values < SMALLEST_AMOUNT), f"is between 0 and {SMALLEST_AMOUNT:g}")
        return np.broadcast_to(values, self.rows())

    def _refuse(self, name: str, faulty: Mask, fault: str, advice: str = "Correct or remove those rows.") -> None:
        if faulty.any():
            first = f"/{faulty.argmax()}" if isinstance(getattr(self, name), list) else ""
            detail = f"`{name}` {fault} at {positions(faulty)}. {advice}"
            raise Refusal("invalid_claims", detail, f"/claims/{name}{first}")


class Trending(Options):
    """Brings amounts, limits and truncation points from their occurrence dates to one date (Patrik, VIII)."""

    annual_rate: float = Field(gt=-1, le=10)
    """The yearly growth in claim sizes: 0.189 is 18.9%. A month counts as a twelfth of a year."""
    to: Date
    """The date to which the claims are brought, as YYYY-MM-DD."""

    def applied(self, claims: Claims, dates: list[str] | str | None) -> Claims:
        if dates is None:
            raise Refusal("missing_data", "`trend` needs each claim's occurrence `date`.", "/claims/date")
        years = _in_years(self.to, "/trend/to") - _in_years(dates, "/claims/date")
        with np.errstate(all="ignore"):
            factor = (1 + self.annual_rate) ** years
        if factor.min() < 1e-6 or factor.max() > 1e6:
            detail = "Trending moves some claims more than a millionfold. Check the dates and the rate."
            raise Refusal("invalid_claims", detail, "/trend")
        return claims.inflated(factor)


def total(count: list[float] | float, rows: int) -> float:
    return sum(count) if isinstance(count, list) else count * rows


def positions(faulty: Mask) -> str:
    """For a message. They count from 0, as a JSON pointer does."""
    found = np.flatnonzero(faulty)
    more = f" and {len(found) - 10:,} more" if len(found) > 10 else ""
    return f"position{'s' * (len(found) > 1)} {listed(found[:10], 10)}{more} (counting from 0)"


def _ranks(values: Array | Index) -> Index:
    if values.min() == values.max():
        return np.zeros(len(values), dtype=np.intp)
    return np.unique(values, return_inverse=True)[1]


def _in_years(dates: list[str] | str, pointer: str) -> Array:
    """Every month is a twelfth, so that 1 January to 1 July is half a year in any year."""
    try:
        days = np.array(dates, dtype="datetime64[D]", ndmin=1)
    except ValueError as error:
        raise Refusal("invalid_claims", f"A date is not in the calendar: {error}.", pointer) from error
    months = days.astype("datetime64[M]")
    start, end = months.astype(days.dtype), (months + np.timedelta64(1, "M")).astype(days.dtype)
    return np.asarray((months.astype(float) + (days - start) / (end - start)) / 12)
