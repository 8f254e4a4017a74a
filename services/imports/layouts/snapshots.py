"""Listings of each claim's amount to date, from which closed claims may drop out with all that was paid on them."""

import numpy as np

from engine.notices.catalogue import level_by_size
from engine.refusal import listed
from engine.schema import Cell, Mask
from services.imports.columns import Codes, groups, joint_codes
from services.imports.labels.numbers import NumberFormat
from services.imports.layouts.records import Records
from services.imports.layouts.timeline import Timeline
from services.imports.result import MOST_NAMED_CELLS, Notes

_CRITICAL_SHARE = 0.01


def note_departures(
    records: Records, cells: tuple[Codes, Codes], kept: Mask, timeline: Timeline, numbers: NumberFormat, notes: Notes
) -> None:
    """A claim is known by its number; without one, by there being fewer rows with its date of loss."""
    rows = np.flatnonzero(kept & records.measures["paid"][1])
    if not len(rows):
        return
    positions, ages = (codes[rows] for codes in cells)
    dates, turn = np.unique(positions * timeline.origin_months + ages, return_inverse=True)
    identity = records.frame.columns[records.origin if records.claim is None else records.claim].codes
    claims = joint_codes(records.segments[rows], positions, identity[rows])
    order, starts = groups(claims, turn)
    amounts = np.nan_to_num(records.amounts("paid", numbers)[rows])
    counts, firsts = np.diff(starts, append=len(order)), order[starts]
    goes_on = (claims[firsts][1:] == claims[firsts][:-1]) & (np.diff(turn[firsts]) == 1)
    staying = np.minimum(np.append(np.where(goes_on, counts[1:], 0), 0) / counts, 1)
    # With its number, a claim that has fewer rows than before has not left.
    staying = staying if records.claim is None else np.ceil(staying)
    lost = np.add.reduceat(amounts[order], starts) * (1 - staying) * (turn[firsts] < len(dates) - 1)
    if not lost.any():
        return
    left = firsts[lost != 0]
    later = dates[turn[left] + 1] - positions[left] * timeline.origin_months
    places = sorted(set(zip(positions[left].tolist(), later.tolist(), strict=True)))[:MOST_NAMED_CELLS]
    named = [Cell(origin=timeline.origins.labels[position], age=age) for position, age in places]
    total = float(np.abs(lost).sum())
    detail = (
        f"Claims with about {total:,.2f} paid are listed at one date but not at the next, so it is missing from "
        f"{listed(named)} onwards and the reserve is likely to be too low. List closed claims at every later date."
    )
    level = level_by_size(total, float(np.abs(amounts[turn == len(dates) - 1]).sum()), 0, _CRITICAL_SHARE)
    notes.warn("claims_leave_snapshots", detail, named, level)
