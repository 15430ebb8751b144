"""Measures a surface matrix as the lens that it would make, and compares that with the order."""
