"""Surrogates, tests and intervals: how far a result can be trusted."""
