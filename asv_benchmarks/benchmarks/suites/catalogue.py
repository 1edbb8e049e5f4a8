"""The suites by name."""

from . import constrained, nist, nonsmooth, poses, qp, sdp, traps
from .case import Builder

SUITES: dict[str, dict[str, Builder]] = {
    "nist": nist.CASES,
    "nonsmooth": nonsmooth.CASES,
    "constrained": constrained.CASES,
    "qp": qp.CASES,
    "sdp": sdp.CASES,
    "poses": poses.CASES,
    "traps": traps.CASES,
}
TAKE_UNITS = "nist", "nonsmooth", "constrained", "qp"
