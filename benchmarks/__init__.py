"""Timings, as ratios within one run: `python -m benchmarks`. Each module has a `main()`."""
