from ._peak import Peak


class LInfinity(Peak):
    """weight * max |z_ij|"""

    absolute = True
