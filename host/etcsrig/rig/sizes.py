"""How many bytes of an app's data a telegram carries."""

from etcsbus.sfda.messages import TRAILER
from etcsbus.sll import telegrams
from etcsbus.stl.messages import STAMP
from etcsrig.rig.spec import ConnectionSpec, MulticastSpec, uses_sfda

_USUAL_SIZES = {"counter": 32, "odometer": 6, "silent": 0}


def stamp_size(traffic: ConnectionSpec | MulticastSpec) -> int:
    return TRAILER if uses_sfda(traffic) else STAMP


def max_size(traffic: ConnectionSpec | MulticastSpec) -> int:
    if isinstance(traffic, ConnectionSpec):
        return telegrams.max_net(traffic.safety_level) - stamp_size(traffic)
    return telegrams.MAX_MULTICAST_NET - STAMP


def size_of(traffic: ConnectionSpec | MulticastSpec) -> int:
    """Without `size`, an app that we do not know may fill its telegrams."""
    if traffic.size is not None:
        return traffic.size
    return max(_USUAL_SIZES.get(app, max_size(traffic)) for _, _, app in traffic.ends())
