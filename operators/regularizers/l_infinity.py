from ._peak import Peak


class LInfinity(Peak):
    """weight * max |z_ij| or, with `axis`, weight * abs(z).max(axis).sum()"""

    absolute = True
