"""Estimates speeds and probabilities, with error bars.

`speeds`, `ratios` and `imbalance` measure a frame of runs, which `trajectories` reads.
`speed_estimates`, `survival`, `invasion` and `fixation` run a model until the result is precise
enough. They share `jobs`, `execution` and `settling`.
"""
