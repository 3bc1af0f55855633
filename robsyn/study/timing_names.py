"""Names under which files hold a dead time or a sample time. Left out, either would change the plant."""

import re

# MATLAB's three dead times add up. Every other name stands for the whole.
DELAY_PARTS = ("inputdelay", "outputdelay", "iodelay")
WHOLE_DELAYS = ("delay", "deadtime", "timedelay", "transportdelay")
_LIKE_A_DELAY = re.compile("delay(?!margin)|deadtime|^t(au)?dead$|timelag|transportlag|totzeit")
_TIME_VECTOR = re.compile("(sim)?(t|times?)(t|vec|vector|out|span|sim|eval|grid|s)?")
_SAMPLE_TIME = re.compile("ts|dt|tsam|tsamp|tsampl(e|ing)|sampl(e|ing)(time|period|interval|rate)|abtastzeit")


def squeezed(name: str) -> str:
    """The name in lower case, without what stands between its words."""
    return re.sub(r"[\W_]+", "", name.casefold())


def like_a_delay(name: str) -> bool:
    return bool(_LIKE_A_DELAY.search(squeezed(name)))


def is_sample_time(name: str) -> bool:
    return bool(_SAMPLE_TIME.fullmatch(squeezed(name)))


def is_time_vector(name: str) -> bool:
    return bool(_TIME_VECTOR.fullmatch(squeezed(name)))
