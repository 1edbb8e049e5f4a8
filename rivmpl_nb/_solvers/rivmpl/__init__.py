"""RiVMPL: the outer loop, its convex subproblem, and the solvers of its dual."""
