"""The parts of calibrate.py. Each has a function `report(seed, pairs)` that prints tables."""
