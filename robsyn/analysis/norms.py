"""H2 and H-infinity norms that hold on stiff and badly scaled realisations."""

from robsyn.loops.norms import *  # noqa: F403
