"""Arithmetic on mappings, which gives a mapping with its derivatives.

A formula passes through these stages, of which only the last is compiled:

    vocabulary, functions    what a formula may call
    expression               what the user wrote, before any shape is known
    complex_numbers          complex formulas, as real ones
    refusals                 what to say about the rest
    shaping, selection       NumPy's rules for shapes, applied for one shape of X
    composites, einsum       functions that are built from others, or from a node of their own
    kinks, comparison        what only a whole problem may hold, and `splitting` turns into terms
    graph, products, sums    flat nodes, simplified, each of which exists once
    fusion, linear_maps      many small nodes, as from a loop, as a few long ones
    recognition              the catalogue operator that a graph equals, if any
    schedule, tape           else a list of steps, each an ordinary mapping from `nodes`
    steps, sparsity          what each sweep needs of them, and where derivatives can be nonzero

`formula` holds the operators that the rest of the library sees.
"""
