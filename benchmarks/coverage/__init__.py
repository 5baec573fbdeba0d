"""How often each interval and verdict that a command prints holds the truth, on seeded cases.

    python -m benchmarks.coverage [--quick] [--cases N] [COMMAND | COMMAND:SCENARIO]...

Each module here that has a list `SCENARIOS` covers the command that it is named after. Its cases come
from `cases/`, which imports nothing of Erimo, so that a fault cannot be on both sides of the comparison.
Those of `replay` and `fit` are the waveforms of their own benchmarks.
tests/test_coverage.py runs the quick subset.
"""
