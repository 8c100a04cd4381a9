"""Monte Carlo events and integrals from a foamd server.

    f = foamd.build(lambda m: 1 / ((m - 91.19)**2 + 1.56), {"m": (60, 120)})
    events = f.sample(10**6)
    print(events["m"].mean(), f.integrate(rel_error=1e-5))
"""

from .client import Client, connect, local
from .errors import (AccessDenied, AlreadyExists, FoamError, FoamWarning, InvalidInput,
                     LimitExceeded, NotFound, NotReady, Unavailable)
from .estimates import Estimate, Mean, ScanRow, merge
from .foam import Foam
from .histogram import Histogram
from .results import Cells, Events, Progress, Tally
from .runs import Run
from .shortcuts import build, generate, integrate

__all__ = ["AccessDenied", "AlreadyExists", "Cells", "Client", "Estimate", "Events", "Foam",
           "FoamError", "FoamWarning", "Histogram", "InvalidInput", "LimitExceeded", "Mean",
           "NotFound", "NotReady", "Progress", "Run", "ScanRow", "Tally", "Unavailable", "build",
           "connect", "generate", "integrate", "local", "merge"]
