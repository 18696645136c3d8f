"""The unit in which speed is stated, so that a figure holds from one machine to the next.

It is one node solve by genoxide, the fastest peer: NSGA-II with a population of 32 and 640
evaluations of a trivial objective, of five variables and four objectives.
"""

import time

import numpy as np

_VARIABLES, _OBJECTIVES, _POPULATION, _EVALUATIONS = 5, 4, 32, 640
_CENTRES = np.linspace(0.2, 0.8, _OBJECTIVES)


def solve_ms(turns=50, clock=time.perf_counter):
    """The median time of a solve, without that of building the solver."""
    import genoxide as gx  # the peers are optional

    times_s = []
    for seed in range(turns):
        algorithm = gx.Nsga2(
            gx.Real((0, 1), length=_VARIABLES),
            objectives=["minimize"] * _OBJECTIVES,
            population_size=_POPULATION,
            crossover=gx.SimulatedBinaryCrossover(15),
            mutation=gx.PolynomialMutation(20, rate=1 / _VARIABLES),
            seed=seed,
        )
        started_s = clock()
        algorithm.run(_objective, batch=True, evaluations=_EVALUATIONS)
        times_s.append(clock() - started_s)
    return 1000 * float(np.median(times_s))


def _objective(x):
    return (x[:, :_OBJECTIVES] - _CENTRES) ** 2 + x[:, _OBJECTIVES:]
