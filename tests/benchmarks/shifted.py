"""ZDT problems with the same fronts, but an optimum neither at a bound nor at the centre."""

from dataclasses import replace

from models._compiling import helper
from placement._testbed import classics
from placement._testbed.problems import PROBLEMS


@helper
def _optimum(k):
    """Return where variable `k` is best, as a share of its range. No two are alike."""
    return 0.15 + 0.7 * (k * 0.6180339887 % 1)


@helper
def _folded(x):
    y = x.copy()
    for k in range(1, len(x)):
        y[k] = abs(x[k] - _optimum(k)) / max(_optimum(k), 1 - _optimum(k))
    return y


@helper
def shifted_zdt2(x, f):
    return classics.zdt2(_folded(x), f)


@helper
def shifted_zdt3(x, f):
    return classics.zdt3(_folded(x), f)


@helper
def shifted_zdt6(x, f):
    return classics.zdt6(_folded(x), f)


def _like(name, **changes):
    usual = PROBLEMS[name]
    return replace(usual, candidates=None, published_front=usual.front, resized=None, **changes)


_OFF_CENTRE = [(0, 1), *((-10 * _optimum(k), 10 - 10 * _optimum(k)) for k in range(1, 10))]
SHIFTED = {
    "shifted zdt2": _like("zdt2", formula=shifted_zdt2),
    "shifted zdt3": _like("zdt3", formula=shifted_zdt3),
    "shifted zdt4": _like("zdt4", ranges=_OFF_CENTRE),
    "shifted zdt6": _like("zdt6", formula=shifted_zdt6),
}
