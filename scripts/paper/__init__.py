"""The parts of paper_figures.py."""
