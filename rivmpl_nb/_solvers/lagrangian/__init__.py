"""The method of multipliers in x. Its loops are Python, and every pass over x or F is compiled.

multipliers              the outer loop: minimize, then update multipliers and penalties
newton, quasi_newton     the two minimizers, with `line_search`
verification             whether a point is a minimum; `verdicts` and `recession` have other endings
function, hessian        the augmented Lagrangian, a sum of `augmented_term`s
scaling, penalties       the unit of each entry of x and of F, and sigma in those units
"""
