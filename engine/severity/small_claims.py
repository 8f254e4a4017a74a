"""The claims below a split's threshold: a family fitted to them, or else the claims themselves."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from engine.context import Context
from engine.refusal import Refusal
from engine.schema import Fix, Notice
from engine.severity.adequacy import adequacy
from engine.severity.curves import Curve, Uncertain
from engine.severity.families import FAMILIES
from engine.severity.fitting import Fitter
from engine.severity.likelihood import Evidence
from engine.severity.report import fit_warnings, likeliest
from engine.severity.result import Likeliest, SplitReport
from engine.severity.split import Division
from engine.severity.verdict import rejection


@dataclass(frozen=True)
class SmallClaims:
    division: Division
    model: Uncertain
    fit: Likeliest | None
    """None when the claims stand for themselves."""
    warnings: list[Notice]

    @property
    def report(self) -> SplitReport:
        division = self.division
        return SplitReport(
            threshold=division.threshold,
            claims_below=division.small.total,
            probability_below=division.share,
            se=division.share_se,
            below=self.fit,
        )


def small_claims(division: Division, below: str, at_averages: bool, context: Context) -> SmallClaims:
    """If the family `below` cannot be fitted, the claims stand for themselves, provided that they have amounts."""
    if below == "empirical":
        return SmallClaims(division, division.empirical(), None, [])
    small, name = division.small, f"{below} below the threshold"
    try:
        fit = Fitter(Evidence.of(small, division.threshold), partial(context.report, 0)).fit(FAMILIES[below], {})
    except Refusal as refusal:
        if np.isnan(small.amount).any():
            raise Refusal(refusal.code, f"Below the threshold: {refusal.detail}", "/split/below") from refusal
        detail = f"{name}: {refusal.detail} The small claims stand for themselves."
        return SmallClaims(division, division.empirical(), None, [Notice(code="family_failed", detail=detail)])
    curve = Curve.of(fit, small.floor, division.threshold)
    warnings = list(fit_warnings(fit, name))
    # Claims at their intervals' averages are all ties, which would fail any curve.
    if not at_averages and (poor_fit := rejection(name, adequacy(small, fit, curve), None)):
        own = Fix.setting("Let the small claims stand for themselves", {"/split/below": "empirical"})
        warnings.append(poor_fit.but(level="caution", proposals=[own]))
    return SmallClaims(division, curve.uncertain(fit), likeliest(fit), warnings)
