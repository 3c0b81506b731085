"""Whole matrices of correlations, and what is computed from them."""
