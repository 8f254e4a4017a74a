"""Which warnings make a command fail, when it is asked to."""

from collections.abc import Sequence

from cli.run.arguments import Arguments
from engine.notices.catalogue import Level, rank
from engine.notices.merging import unfolded
from engine.schema import Notice

_FIRST_RELEASE = """
    absent_as_zero actual_outside_range ages_extrapolated ages_not_fitted ages_without_amounts amounts_from_ground_up
    basis_doubtful basis_inferred biased_fit blank_amounts blend_narrower_than_models booked_beyond_model boundary_fit
    calendar_effect cap_out_of_reach cases_refused cell_spread_omitted cells_dropped coarse_mesh column_left_out
    conditional_pricing correlated_factors correlation_diluted correlation_missed cov_rises curve_extended
    dashes_as_missing dates_unused design_searched deviate_capped dominant_case dominant_residual doubtful_basis
    doubtful_calendar_trend doubtful_moment doubtful_tail dropped_iterations dropped_probability earlier_valuation
    encoding_assumed estimate_borrowed extrapolated_below_truncation extreme_outcomes factor_assumed family_failed
    far_from_chain_ladder few_cases few_claims few_degrees_of_freedom few_iterations few_residuals flat_ridge
    future_floored growth_limited incurred_as_paid incurred_doubtful independence_assumed ingredient_refused
    iterations_redrawn last_sigma_unused latest_estimated levels_taken_as_known local_maximum locations_differ
    long_triangle many_groups maybe_averages missing_cells model_warnings near_zero_column_sums negative_case_reserve
    negative_cumulative negative_origin negative_reserve negative_shift no_crps no_exposure no_future_cells
    no_incurred_data no_loss_ratio no_moments no_pricing no_recent_origins no_variation no_yardstick not_annual
    not_named_paid nothing_to_develop one_year_of_mixture overlapping_cases paid_design_borrowed
    partial_diagonal_interpolated past_floored payment_pattern_substituted payment_timing_assumed
    percentile_below_mean premium_not_used ratios_left_out refits_failed refits_mirrored refits_shifted
    repeated_claims rising_sigma rows_left_out sample_size_assumed sd_falls segment_left_out segment_not_reproduced
    segments_redrawn short_triangle sigma_assumed sparse_triangle tail_held_level threshold_at_smallest_claim
    tied_outcomes tiny_amounts total_cov_above_origin total_sd_below_origin ultimate_not_reconciled unbounded_interval
    unearned_exposure_removed unpaid_beyond_last_age unstable_model unstable_simulation unsteady_premium
    unusual_variance_power volume_left_out weak_evidence weights_rescaled wide_tail zero_ages zero_claims
    zero_denominator zero_sigma
"""
FIRST_RELEASE_CODES = frozenset(_FIRST_RELEASE.split())
"""Scripts written for version 0.1.0 count on --fail-on-warning to stop at each of these. Never add to them."""


def fails(warnings: Sequence[Notice], arguments: Arguments) -> bool:
    counted = (it.level != "note" or it.code in FIRST_RELEASE_CODES for it in unfolded(warnings))
    return (arguments.fail_on_warning and any(counted)) or reach(warnings, arguments.fail_on)


def reach(warnings: Sequence[Notice], level: Level | None) -> bool:
    """Whether any of them, merged or not, is of this level or a graver one."""
    return level is not None and any(rank(it.level) <= rank(level) for it in unfolded(warnings))
