"""How much memory a run takes, and how one on a large triangle keeps within a gigabyte.

The constants are upper bounds on what the tests and `python -m benchmarks memory` measure.
"""

import ctypes
import platform
from dataclasses import dataclass, replace
from functools import cached_property

from engine.context import Context
from engine.notices.fixes import MOST_HELD
from engine.reserving.data import TriangleData
from engine.reserving.model import Method
from engine.reserving.model.footprint import Footprint
from engine.reserving.model.simulation import iterations_at_once
from engine.samplers import FAST, STANDARD, Sampler

LARGE_TRIANGLE = 500 * 500  # cells
GIGABYTE = 10**9
# Python and its libraries, the request, and freed memory that is not yet given back. The fast sampler adds numba.
PROCESS_BYTES, NUMBA_BYTES = 200_000_000, 120_000_000

# The rest are numbers of 8 bytes.
ORDINARY = 5_000_000  # A triangle of ordinary size is fitted and simulated within this.
GRID, MOMENTS = 12, 6  # for each cell, whatever the model
TAIL_GRID, TAIL_FIT = 4, 14  # for each cell of a tail; the second for each model too
CELL_TABLES, RESIDUAL = 14, 34  # for each cell
PERCENTILE = 80  # for each one of each summary
STORING = 1.4  # times what the result holds: its JSON, and the copies on the way to the database


class Workload:
    """One triangle's simulation, measured from the request alone. Memory is in numbers of 8 bytes."""

    def __init__(self, data: TriangleData, model: Method, iterations: int, sampler: Sampler = STANDARD) -> None:
        self._data, self._model, self.iterations, self.sampler = data, model, iterations, sampler
        self.origins, self.ages, self.models = len(data.origins), len(data.ages), model.simulations()
        self._step = max(data.ages[1] - data.ages[0], 1) if self.ages > 1 else data.origin_months
        added = model.added_periods(self._step)
        # A tail curve is followed further when some origins are already past the last age.
        past_last_age = max((self.origins - 1) * data.origin_months // self._step + 1 - self.ages, 0)
        self.columns = self.ages + added + past_last_age * bool(added)

    @cached_property
    def footprint(self) -> Footprint:
        """Each model cuts an origin that is under way to its earned part, which copies the block."""
        data, own = self._data, self._model.footprint(self._step)
        is_interim = data.last_diagonal_months is not None or data.ages[0] < data.origin_months
        return own.plus(kept=self.models) if is_interim else own

    @property
    def fit(self) -> int:
        in_tail = (self.columns - self.ages) * (TAIL_GRID + TAIL_FIT * self.models)
        return self.origins * (self.ages * (GRID + self.footprint.fit) + in_tail)

    def block(self, is_shifted: bool = False) -> int:
        """What each thread holds while it simulates."""
        size = min(self.iterations, iterations_at_once(self.origins * self.ages, self.sampler))
        copies = self.footprint.kept + self.footprint.passing + is_shifted
        return self.origins * self.columns * (round(size * copies) + MOMENTS)

    @property
    def extraordinary(self) -> int:
        """What a large triangle or a long tail holds while it is simulated, beyond the little that any run does."""
        return max(self.fit + self.block() - ORDINARY, 0)


@dataclass(frozen=True)
class Memory:
    """What a `reserve` run holds in each of its stages, in numbers of 8 bytes."""

    work: Workload
    is_shifted: bool
    measures: int
    """Tables by origin beyond the usual ones."""
    percentiles: int

    @property
    def is_large(self) -> bool:
        return self.work.origins * self.work.ages > LARGE_TRIANGLE

    @property
    def peak(self) -> int:
        """On one thread, without trials. The draws, but for the unpaid ones, go before the diagnostics are made."""
        simulating = self._draws + max(self._block, self._tables)
        ending = self._unpaid + self._result
        return max(self.work.fit + max(simulating, ending), ending + round(STORING * self._result))

    def in_bytes(self, values: int) -> int:
        """Of a whole process that holds so many numbers."""
        return PROCESS_BYTES + NUMBA_BYTES * (self.work.sampler == FAST) + 8 * values

    def within_a_gigabyte(self, context: Context) -> Context:
        """On a large triangle, further threads and the trials of fixes are used only if there is room for them."""
        if not self.is_large:
            return context
        room = (GIGABYTE - self.in_bytes(0)) // 8
        threads = min(context.threads, 1 + max(room - self.peak, 0) // self._block)
        trial = max(MOST_HELD + ORDINARY, self.work.fit + self._block) + self._tables
        has_room = self._unpaid + self._result + trial <= room
        return replace(context, threads=threads, tries_fixes=context.tries_fixes and has_room)

    def give_back(self) -> None:
        """Between stages. glibc keeps the hundreds of megabytes that one has freed, and the next cannot use them."""
        if self.is_large and platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).malloc_trim(0)

    @property
    def _block(self) -> int:
        return self.work.block(self.is_shifted)

    @property
    def _unpaid(self) -> int:
        return self.work.origins * self.work.iterations

    @property
    def _draws(self) -> int:
        """Unpaid and paid by origin, the cash flows, and a blend's members. A shift keeps those from before it too."""
        work = self.work
        rows = work.origins * (2 + work.footprint.members) + work.columns
        return work.iterations * (rows * (1 + self.is_shifted) + work.origins * self.measures)

    @property
    def _tables(self) -> int:
        work = self.work
        summaries = work.origins * (4 + self.measures) + 2 * work.columns
        cells = work.origins * work.columns
        return cells * (CELL_TABLES + work.footprint.report) + summaries * (self.percentiles + 2) * PERCENTILE

    @property
    def _result(self) -> int:
        return self._tables + self.work.origins * self.work.ages * self.work.footprint.residuals * RESIDUAL
