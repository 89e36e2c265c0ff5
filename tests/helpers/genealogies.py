"""A genealogy with samples of several times, and steps of both signs."""

import fishermuller as fm

SEXUAL = fm.Model(N=1e4, U=2e-3, s=0.05, r=0.05, effects={-1: 0.3, 1: 0.5, 3: 0.2})
ASEXUAL = SEXUAL.replace(r=0)


def run(model=SEXUAL, count=40):
    samples = {generation: count + generation // 40 for generation in range(0, 401, 20)}
    return fm.genealogy(model, generations=410, samples=samples, seed=1)
