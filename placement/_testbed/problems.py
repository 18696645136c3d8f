"""The table of test problems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from math import pi
from typing import Any

import moocore
import numpy as np

from models._compiling import compiled, typed_kernel
from models._records import Floats
from placement._solvers.interface import OBJECTIVE
from placement._testbed import cec2009, classics, examples
from placement._testbed.thinning import far_apart

Formula = Callable[[Floats, Floats], float]
Range = tuple[float, float]
_UNIT = (0.0, 1.0)
_REFERENCE_POINTS = 1000
MOST_VARIABLES = 100  # a search keeps every point, which is 800 MB at a million evaluations


@dataclass(frozen=True)
class Problem:
    """A test problem: its formula, each variable's range, and a way to get its true front."""

    formula: Formula
    objectives: int
    ranges: Sequence[Range]
    candidates: Callable[[], Floats] | None  # points among which the Pareto set is dense
    published_front: Callable[[], Floats] | None = None
    resized: Callable[[int], "Problem"] | None = None  # None if its size is fixed
    least_variables: int = 1

    @property
    def objective(self) -> Any:
        return _objective_of(self.formula)

    @cached_property
    def words(self) -> Floats:
        """The problem as `objective` takes it: each variable's lower bound, then each span."""
        lows, highs = np.array(self.ranges, float).T
        return np.concatenate([lows, highs - lows])

    def with_variables(self, variables: int) -> "Problem":
        """Return the problem at another size, or raise a ValueError that gives the sizes it has."""
        usual = len(self.ranges)
        if variables == usual:
            return self
        if self.resized is None:
            raise ValueError(f"has a fixed size of {usual}, not {variables}")
        if not self.least_variables <= variables <= MOST_VARIABLES:
            raise ValueError(f"takes {self.least_variables} to {MOST_VARIABLES}, not {variables}")
        return self.resized(variables)

    def in_own_units(self, genes: Floats) -> Floats:
        lows, spans = np.split(self.words, 2)
        return np.asarray(lows + spans * genes)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the objectives and violations of points given in the problem's own units."""
        f = np.empty((len(x), self.objectives))
        violation = np.empty(len(x))
        as_they_are = np.repeat([0.0, 1.0], len(self.ranges))
        self.objective(as_they_are, np.ascontiguousarray(x, float), f, violation)
        return f, violation

    def pareto_set(self) -> Floats:
        if self.candidates is None:
            raise LookupError("only its front is known")
        x = self.candidates()
        return np.asarray(x[moocore.is_nondominated(self.evaluate(x)[0])])

    def front(self) -> Floats:
        """Return points of the true front: those the suite publishes, or else an even spread."""
        if self.published_front:
            return self.published_front()
        f = self.evaluate(self.pareto_set())[0]
        return f[far_apart(f, _REFERENCE_POINTS)]


@cache
def _objective_of(formula: Formula) -> Any:
    def each_row(words: Floats, x: Floats, f: Floats, violation: Floats) -> None:
        point = np.empty(x.shape[1])
        for row in range(len(x)):
            for k in range(len(point)):
                point[k] = words[k] + words[len(point) + k] * x[row, k]
            violation[row] = formula(point, f[row])

    each_row.__qualname__ = formula.__name__  # numba names its cache files after this
    return compiled(typed_kernel(OBJECTIVE)(each_row))


def _grid(sides: int, *ranges: Range, rest: Sequence[float] = ()) -> Callable[[], Floats]:
    def points() -> Floats:
        axes = np.meshgrid(*(np.linspace(*ends, sides) for ends in ranges))
        grid = np.column_stack([axis.ravel() for axis in axes])
        return np.hstack([grid, np.tile(rest, (len(grid), 1))])

    return points


def _path(*corners: Sequence[float]) -> Callable[[], Floats]:
    def points() -> Floats:
        at = np.linspace(0, 1, 12_001)
        stops = np.linspace(0, 1, len(corners))
        return np.column_stack([np.interp(at, stops, axis) for axis in np.array(corners).T])

    return points


def _under_ceiling() -> Floats:
    return np.array([(x, examples.ceiling_of_sampling2(x)) for x in np.arange(16_001) / 2000])


def _curve(second: Callable[[Floats], Floats], *parts: Floats) -> Floats:
    first = np.concatenate(parts or [np.linspace(0, 1, 1000)])
    return np.column_stack([first, second(first)])


def _octant() -> Floats:
    up, around = _grid(100, (0, pi / 2), (0, pi / 2))().T
    return np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _two_triangles() -> Floats:
    share, size = _grid(100, (0, 0.5), _UNIT)().T
    share = share + 0.5 * (share > 0.25)
    return np.column_stack([share * size, (1 - share) * size, 1 - size])


def _fon(variables: int) -> Problem:
    end = variables**-0.5
    diagonal = _path([-end] * variables, [end] * variables)
    return Problem(classics.fon, 2, [(-4, 4)] * variables, diagonal, resized=_fon)


def _zdt(formula: Formula, variables: int, rest: Range = _UNIT) -> Problem:
    ranges = [_UNIT, *[rest] * (variables - 1)]
    on_front = _grid(20_001, _UNIT, rest=[0] * (variables - 1))
    resized = partial(_zdt, formula, rest=rest)
    return Problem(formula, 2, ranges, on_front, resized=resized, least_variables=2)


def _dtlz(formula: Formula, variables: int) -> Problem:
    on_front = _grid(150, _UNIT, _UNIT, rest=[0.5] * (variables - 2))
    resized = partial(_dtlz, formula)
    return Problem(formula, 3, [_UNIT] * variables, on_front, resized=resized, least_variables=3)


def _uf(
    formula: Formula,
    rest: Range,
    front: Callable[[], Floats],
    objectives: int = 2,
    variables: int = 30,
) -> Problem:
    ranges = [*[_UNIT] * (objectives - 1), *[rest] * (variables + 1 - objectives)]
    resized = partial(_uf, formula, rest, front, objectives)
    least = 2 * objectives - 1  # each objective needs a later variable of its own
    return Problem(formula, objectives, ranges, None, front, resized, least)


_convex = partial(_curve, lambda f: 1 - f**0.5)
_straight = partial(_curve, lambda f: 1 - f)
_UF6_PARTS = (np.zeros(333), np.linspace(0.25, 0.5, 333), np.linspace(0.75, 1, 334))
PROBLEMS = {
    "sch": Problem(classics.sch, 2, [(-1000, 1000)], _path([0], [2])),
    "fon": _fon(3),
    "zdt1": _zdt(classics.zdt1, 30),
    "zdt2": _zdt(classics.zdt2, 30),
    "zdt3": _zdt(classics.zdt3, 30),
    "zdt4": _zdt(classics.zdt4, 10, (-5, 5)),
    "zdt6": _zdt(classics.zdt6, 10),
    "dtlz1": _dtlz(classics.dtlz1, 7),
    "dtlz2": _dtlz(classics.dtlz2, 12),
    "mop3": Problem(classics.mop3, 2, [(-pi, pi)] * 2, _grid(1000, (-pi, pi), (-pi, pi))),
    "mop4": Problem(classics.mop4, 2, [(-5, 5)] * 3, _grid(121, *[(-1.2, 0)] * 3)),
    "mop5": Problem(classics.mop5, 3, [(-3, 3)] * 2, _grid(1001, (-3, 3), (-3, 3))),
    "mop6": Problem(classics.mop6, 2, [_UNIT] * 2, _grid(20_001, _UNIT, rest=[0])),
    "uf1": _uf(cec2009.uf1, (-1, 1), _convex),
    "uf2": _uf(cec2009.uf2, (-1, 1), _convex),
    "uf3": _uf(cec2009.uf3, _UNIT, _convex),
    "uf4": _uf(cec2009.uf4, (-2, 2), partial(_curve, lambda f: 1 - f**2)),
    "uf5": _uf(cec2009.uf5, (-1, 1), partial(_straight, np.linspace(0, 1, 21))),
    "uf6": _uf(cec2009.uf6, (-1, 1), partial(_straight, *_UF6_PARTS)),
    "uf7": _uf(cec2009.uf7, (-1, 1), _straight),
    "uf8": _uf(cec2009.uf8, (-2, 2), _octant, 3),
    "uf9": _uf(cec2009.uf9, (-2, 2), _two_triangles, 3),
    "uf10": _uf(cec2009.uf10, (-2, 2), _octant, 3),
    "sampling1": Problem(
        examples.sampling1,
        2,
        [_UNIT] * 2,
        _path((0.3, 1), (0.6, 0.9), (15 / 17, 21 / 34), (1, 0.3)),
    ),
    "sampling2": Problem(examples.sampling2, 2, [(0, 8), (0, 10)], _under_ceiling),
    "sampling3": Problem(
        examples.sampling3,
        2,
        [_UNIT] * 10,
        _path(*np.repeat([(0, 1, 0), (1, 1, 0), (1, 0, 0), (1, 0, 1)], (4, 4, 2), axis=1)),
    ),
}
