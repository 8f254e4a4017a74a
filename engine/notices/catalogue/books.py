"""The warnings of portfolios, rolling forward, movements and back-tests."""

from engine.notices.catalogue.levels import Topics

TOPICS: Topics = {
    "Portfolios": {
        "own_discount": ("note", "Some segments are discounted at rates of their own."),
        "cell_spread_omitted": ("note", "The table of cells has means but no SDs, to save memory."),
        "correlation_diluted": ("note", "The matrix applies to one basis, and the other comes out less correlated."),
        "correlation_missed": ("caution", "The rank correlation achieved is not the one asked for."),
        "independence_assumed": ("caution", "No correlation was given, so the segments are independent."),
        "locations_differ": ("note", "Only some segments have a residual in some cells."),
        "segment_not_reproduced": ("critical", "A stored run no longer repeats. It is a note within simulation error."),
        "segments_redrawn": ("note", "Location mapping draws stored segments afresh."),
    },
    "Rolling forward": {
        "assumed_for_new_period": ("caution", "A figure for a new origin or period was taken from the one before."),
        "carried_as_it_was": ("caution", "A choice was carried unchanged, though what it was made for has changed."),
        "data_changed_shape": ("caution", "The later data lacks something that the earlier had, or segments differ."),
        "not_carried": ("caution", "A choice or an amount of the earlier run has no place in the later one."),
    },
    "Movements": {
        "amounts_rescaled": ("critical", "The past amounts of the two valuations seem to be in different units."),
        "cells_restated": ("note", "Cells that both valuations hold differ."),
        "choices_lost": ("caution", "Some of the opening's choices do not fit the later data, which moves experience."),
        "left_out_of_comparison": ("note", "Some origins, or a triangle, have no actual against expected."),
        "mostly_restated": ("caution", "Most of the cells that both valuations hold differ."),
        "part_period_estimated": ("caution", "What was expected for part of a period rests on an interpolation."),
        "run_not_repeated": ("caution", "This version gives another point estimate than a stored run holds."),
        "steps_combined": ("caution", "A step could not be measured on its own, and is inside another."),
        "unlike_valuations": ("caution", "The two valuations do not cover the same business."),
        "unreliable_valuation": ("critical", "The opening or the closing has a critical warning."),
    },
    "Back-tests": {
        "cases_refused": ("caution", "A model's scores leave out the cases that it refused."),
        "dominant_case": ("caution", "One case makes up over a quarter of a mean CRPS."),
        "few_cases": ("caution", "Fewer than 30 cases were scored."),
        "model_warnings": ("note", "How many cases gave each of a model's own warnings."),
        "no_crps": ("note", "A model has no mean, and so no CRPS."),
        "no_yardstick": ("note", "The chain ladder's forecast is not positive, so a case has no relative CRPS."),
        "overlapping_cases": ("note", "Cuts of one triangle are not independent, so the scores' errors are too small."),
        "tied_outcomes": ("note", "Some percentiles were drawn from a tie."),
    },
}
