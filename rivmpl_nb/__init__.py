"""Fast nonsmooth optimization on manifolds."""
