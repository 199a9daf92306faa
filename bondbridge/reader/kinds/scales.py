"""The unit of a column whose header gives none, told by the size of its numbers. None is the field's own."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from bondbridge.reader.cells.units import BASIS_POINTS, DECIMAL_SPREAD, PERCENT, PLAIN, Unit


def coupon(numbers: Sequence[float]) -> Unit:
    """Standard swaps pay 25, 100, 500 or 1,000 bp."""
    if min(numbers) >= 25 and max(numbers) > 50:
        return BASIS_POINTS
    return PERCENT if max(numbers) > 0.25 else PLAIN


def recovery(numbers: Sequence[float]) -> Unit:
    return PERCENT if max(numbers) > 1 else PLAIN


def bond_yield(numbers: Sequence[float]) -> Unit:
    """A few distressed bonds may have any yield, so the middle one tells."""
    return PERCENT if median(map(abs, numbers)) > 0.25 else PLAIN


def factor(numbers: Sequence[float]) -> Unit | None:
    return PERCENT if median(numbers) > 3 else None


def margin(numbers: Sequence[float]) -> Unit:
    middle = median(map(abs, numbers))
    return BASIS_POINTS if middle > 12 else PERCENT if middle > 0.12 else PLAIN


def spread(numbers: Sequence[float]) -> Unit | None:
    return DECIMAL_SPREAD if 0 < median(numbers) < 0.2 and max(numbers) < 10 else None


def rate(numbers: Sequence[float]) -> Unit | None:
    """A lone 4 among rates near 0.04 is a mistake, which is left to be refused."""
    sizes = sorted(map(abs, numbers))
    is_mixed = any(low < 0.2 and high > 2 for low, high in pairwise(sizes))
    return PERCENT if sizes[-1] > 1 and not is_mixed else None


def vendors_rate(numbers: Sequence[float]) -> Unit | None:
    return PERCENT if max(map(abs, numbers)) > 0.25 else None
