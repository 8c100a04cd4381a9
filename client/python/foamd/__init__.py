"""Monte Carlo events and integrals from a foamd server.

    f = foamd.build(lambda m: 1 / ((m - 91.19)**2 + 1.56), {"m": (60, 120)})
    events = f.sample(10**6)
    print(events["m"].mean(), f.integrate(rel_error=1e-5))
"""

from .client import Client, connect, local
from .errors import (AccessDenied, AlreadyExists, FoamError, FoamWarning, InvalidInput,
                     LimitExceeded, NotFound, NotReady, Unavailable)
from .foam import Foam
from .requests.spaces import Channel, PhaseSpace
from .results.cells import Cells
from .results.curve import Curve
from .results.estimates import Estimate, Mean, ScanRow, merge
from .results.events import Events
from .results.histogram import Histogram
from .results.progress import Progress
from .results.summary import Summary
from .results.tally import Tally
from .results.vectors import Estimates
from .runs import Run
from .shortcuts import build, generate, integrate

__all__ = ["AccessDenied", "AlreadyExists", "Cells", "Channel", "Client", "Curve", "Estimate",
           "Estimates", "Events", "Foam", "FoamError", "FoamWarning", "Histogram", "InvalidInput",
           "LimitExceeded", "Mean", "NotFound", "NotReady", "PhaseSpace", "Progress", "Run",
           "ScanRow", "Summary", "Tally", "Unavailable", "build", "connect", "generate",
           "integrate", "local", "merge"]
