"""A small instance of each builder, as a function of the unit of its objective."""

from rivmpl_nb import problems

from .test_methods import DATA, clustering, group_pca, robust_pca, symplectic


def sparse_pca(unit=1.0):
    return problems.sparse_pca(unit**0.5 * DATA, 3, 0.3 * unit)


BUILDERS = [clustering, sparse_pca, group_pca, robust_pca, symplectic]
