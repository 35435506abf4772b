"""Finds operators by name. An operator's module is imported at its first use."""

import importlib

from tonescope.errors import TonescopeError
from tonescope.operators.framework.operator import Operator
from tonescope.spelling import respell

# The modules of `operators.papers` and `operators.baselines`, in the order of the window's list.
PAPERS = ("pyramid", "phase", "volumetric", "retinex", "bilateral")
BASELINES = (
    *("linear", "log", "asinh", "equalize", "clahe", "local_laplacian"),
    *("durand", "fattal", "ashikhmin", "larson", "msr", "agc", "tilt"),
)
NAMES = PAPERS + BASELINES


def get_operator(name: str) -> Operator:
    """Return the operator of that name, in British or American spelling."""
    if name not in NAMES and (name := respell(name, NAMES)) not in NAMES:
        raise TonescopeError(f"there is no operator {name!r}; choose from {', '.join(NAMES)}")
    package = "papers" if name in PAPERS else "baselines"
    return importlib.import_module(f"tonescope.operators.{package}.{name}").OPERATOR
