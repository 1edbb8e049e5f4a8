from ._peak import Peak


class Max(Peak):
    """weight * max z_ij, the largest entry. Of a vector of losses, it is the worst one.

    With `axis`, weight * z.max(axis).sum().
    """

    absolute = False
