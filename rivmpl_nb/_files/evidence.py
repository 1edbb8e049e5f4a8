"""How surprising a line of numbers would be as one of the other lines, in bits.

`line` is a row or a column of a table, and each row of `others` is another. A trait that some of
the others share is no surprise, however rare it is elsewhere.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

# What a trait is worth that one line of data in thirty has for a reason of its own, such as being
# an outlier or the key that the table was sorted by. It takes more than one to raise a question.
SIGN = 5.0
_DIGIT = math.log2(10)
_MOST_DECIMALS = 8


def is_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())


def order(line: np.ndarray, others: np.ndarray) -> float | None:
    """For rising or falling throughout, or doing so again and again. None if it does not."""
    if not _is_ordered(line):
        return None
    # Lines that are smooth, or whose columns differ in scale, have few chances to turn.
    steps = np.sign(np.diff(others))
    turns = np.mean(np.sum(steps[:, 1:] != steps[:, :-1], axis=1))
    ties = np.unique(line, return_counts=True)[1]
    arrangements = math.lgamma(len(line) + 1) - sum(math.lgamma(n + 1) for n in ties)
    chances = min(arrangements, math.lgamma(3 + 2 * turns))
    bits, variety = max(chances / math.log(2) - 1, 0.0), min(len(ties), 3)
    return _unless_shared(bits, (_is_ordered(o) and len(set(o)) >= variety for o in others))


def evenness(line: np.ndarray, others: np.ndarray) -> float:
    """For steps, or ratios, that are all alike."""
    if not is_even(line):
        return 0.0
    roughness = np.median(np.abs(np.diff(others, 2))) / _unit(line)
    return _unless_shared((len(line) - 2) * math.log2(2 + 2 * roughness), map(is_even, others))


def is_even(line: np.ndarray) -> bool:
    steps = np.diff(line)
    if len(line) < 3 or not steps.all():
        return False
    rounding = 1.01 * _unit(line) if np.abs(steps).min() > 10 * _unit(line) else 0.0
    if np.ptp(steps) <= rounding + 1e-9 * abs(steps[0]):
        return True
    return bool(line.min() > 0 and np.ptp(np.diff(np.log(line))) < 1e-9)


def counting(line: np.ndarray, others: np.ndarray, starts: Sequence[int] = (0,)) -> float:
    """For being 0, 1, 2, ..., which is how programs label what has no names."""
    if line[0] not in starts or (np.diff(line) != 1).any():
        return 0.0
    return _unless_shared(2 * SIGN, (np.diff(others) == 1).all(axis=1))


def restarting(line: np.ndarray, others: Iterable[np.ndarray]) -> float:
    """For counting in several runs, as the steps of a program that was started again do."""
    bits = _restarts(line)
    flags = [_restarts(other) > bits / 2 for other in others] if bits else []
    # A time beside the step restarts with it, so only a majority makes this ordinary.
    return bits * (2 * sum(flags) <= len(flags))


def _restarts(line: np.ndarray) -> float:
    """The bits of the values that are foretold, by an even step or by the longest run."""
    rising = line * np.sign(np.median(np.diff(line)))
    steps = np.diff(rising)
    starts = np.r_[0, np.flatnonzero(steps <= 0) + 1]
    lengths = np.diff(starts, append=len(line))
    if len(starts) < 2 or np.median(lengths) < 3:
        return 0.0
    place = np.arange(len(line)) - np.repeat(starts, lengths)
    is_repeated = (line == line[starts[lengths.argmax()] + place]).all()
    forward = steps[steps > 0]
    foretold = max(
        (len(line) - lengths.max()) * is_repeated,
        (len(forward) - 1) * (np.ptp(forward) <= 1e-6 * forward[0]),
    )
    # Where the runs end is a free choice, unless they are equally long.
    choices = (len(np.unique(lengths)) - 1) * math.log2(lengths.max())
    bits = foretold * math.log2(len(np.unique(line))) - choices
    return bits + SIGN * (is_repeated and line[0] in (0, 1)) if bits > 0 else 0.0


def origin(line: np.ndarray, others: np.ndarray) -> float:
    """For starting at zero, as times and doses do."""
    return _unless_shared(0.6 * SIGN * (line[0] == 0), others[:, 0] == 0)


def precision(line: np.ndarray, others: np.ndarray) -> float:
    """For fewer decimals than the same places of the others have, or for fractions among counts."""
    if is_whole(others):
        return SIGN * (not is_whole(line))
    decimals, own = _decimals(others), _decimals(line).max()
    usual = np.quantile(decimals, 0.25, axis=0, method="higher")
    saved = np.clip(usual - own, 0, 2)[line != 0].sum() * _DIGIT
    return _unless_shared(saved, (decimals.max(axis=1) <= own) & others.any(axis=1))


def distance(line: np.ndarray, others: np.ndarray) -> float:
    """For lying outside the others."""

    def outside(values: np.ndarray, among: np.ndarray) -> np.ndarray:
        low, high = among.min(axis=0), among.max(axis=0)
        return np.maximum(low - values, values - high) > 0.5 * (high - low)

    # Only a logarithmic scale has room below counts.
    if np.mean(outside(line, others) | outside(np.arcsinh(line), np.arcsinh(others))) < 0.6:
        return 0.0
    # No sample of counts is a hundred times the others, unless it was multiplied.
    size = np.abs(line).min() / np.abs(others).max()
    is_serial = is_whole(line) and size > 100 and math.gcd(*map(int, line)) == 1
    return SIGN * (1 + is_serial)


def variation(line: np.ndarray, others: np.ndarray) -> float:
    """For varying more, or less, than one of the others would at any scale."""
    lines = np.vstack([line, others])
    relative = lines.std(axis=1) / np.maximum(np.abs(lines).mean(axis=1), 1e-300) + 1e-12
    return min(2 * float(np.abs(np.log2(relative[0] / relative[1:])).min()), 1.5 * SIGN)


def odd_spelling(name: str, others: Sequence[str]) -> float:
    """For a name such as `Symbol` above names such as `TP53` and `BRCA1`."""
    shapes = Counter(map(_shape, others))
    if _shape(name) in shapes:
        return 0.0
    # Good and Turing's estimate of the chance of a new kind.
    singles = sum(count == 1 for count in shapes.values())
    return min(math.log2((len(others) + 1) / (singles + 0.25)), 1.5 * SIGN)


def numbering(column: np.ndarray, others: np.ndarray) -> float:
    """For whole numbers that were handed out: evenly, closely without a repeat, or from a block."""

    def bits(line: np.ndarray) -> float:
        count, room = len(np.unique(line)), np.ptp(line) + 1
        if count < len(line) or not is_whole(line):
            return 0.0
        # Measurements that lie this close would collide, as birthdays do.
        no_repeat = -np.log2(1 - np.arange(count) / room).sum()
        shared_digits = max(math.log2(max(line.min(), 1) / room) - SIGN, 0.0)
        return max(no_repeat, 2.0 * (count - 2) * is_even(line)) + shared_digits

    own = bits(column)
    like_it = min(bits(column[: others.shape[1]]), 2 * SIGN) / 2
    return _unless_shared(own, (bits(other) >= like_it for other in others))


def odd_one_out(column: np.ndarray, others: np.ndarray) -> float:
    """For differing from columns that are all alike, as the samples of one experiment are."""
    if len(others) < 3:
        return 0.0
    low, middle, high = np.quantile(others, [0.05, 0.5, 0.95], axis=1)
    width = np.median(high - low)
    if np.mean(np.abs(middle - np.median(middle)) <= 0.6 * width) < 0.9:
        return 0.0
    centre, top = np.median(column), np.quantile(high, 0.9)
    # Small whole numbers beside fractions are as likely to be ages or scores.
    is_large = is_whole(column) and column.max() >= 1000
    traits = [
        not low.min() - width <= centre <= top,
        is_large and centre > 10 * abs(top),
        is_large and not any(map(is_whole, others)),
        all(len(np.unique(other)) < 0.9 * len(np.unique(column)) for other in others),
        _alone_uncorrelated(column, others),
    ]
    # The fewer the others, the likelier it is that they are alike by chance.
    return sum(traits) * min(2.2 * math.log2(len(others)), 1.2 * SIGN)


def _alone_uncorrelated(column: np.ndarray, others: np.ndarray) -> bool:
    ranks = np.vstack([column, others])
    ranks = np.array([np.searchsorted(np.sort(line), line) for line in ranks], dtype=float)
    ranks -= ranks.mean(axis=1, keepdims=True)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-300)
    own, usual = np.median(ranks[1:] @ ranks[0]), np.median(ranks[2:] @ ranks[1])
    return bool(usual > 0.7 and abs(own) < usual - 0.4)


def _unless_shared(bits: float, others_have_it: Iterable[object]) -> float:
    flags = [bool(flag) for flag in others_have_it] if bits else []
    return min(bits, math.log2(len(flags) / sum(flags))) if any(flags) else bits


def _is_ordered(line: np.ndarray) -> bool:
    period = len(np.unique(line))
    if len(line) % period == 0 and (line == np.resize(line[:period], len(line))).all():
        line = line[:period]
    steps = np.diff(line)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _decimals(values: np.ndarray) -> np.ndarray:
    shifted = values[..., None] * 10.0 ** np.arange(_MOST_DECIMALS + 1)
    return (np.abs(shifted - np.round(shifted)) > 1e-13 * np.abs(shifted)).sum(axis=-1)


def _unit(line: np.ndarray) -> float:
    return 10.0 ** -int(_decimals(line).max())


def _shape(name: str) -> str:
    for kind, sign in (r"[A-Z]+", "A"), (r"[a-z]+", "a"), (r"\d+", "0"):
        name = re.sub(kind, sign, name)
    return name
