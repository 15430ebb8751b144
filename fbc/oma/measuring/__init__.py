"""Measures a surface matrix as the lens that it would make, and compares that with the order.

docs/verification.md is the guide. `verification.verify` is where to start reading.

All of this package works as seen from the front: x to the right, y up and z towards the eye, in millimetres
from the centre of the matrix. It reads an order as `fbc.oma.optics` does, but shares none of its formulas,
so that it can find that calculation's faults too.
"""
