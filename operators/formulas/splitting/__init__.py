"""Splits an objective with kinks, and comparisons, into a smooth term and terms.

    reading       the shape of each subexpression, and whether it has a kink
    maxima        nested maxima and absolute values, as one maximum of smooth formulas
    objective     the weight of each kink, and what remains without the kinks
    penalties     the term for one kink
    constraints   the term for one comparison
    convex_sets   the regularizers that only constraints on norms need

All of them give ordinary formulas, which print and pickle like those that a user writes.
"""
