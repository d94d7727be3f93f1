"""What the codes of the three layers are called in a record."""

from etcsbus.fdl import frames
from etcsbus.sll import telegrams
from etcsbus.stl import messages

FUNCTIONS = {
    frames.SDA_LOW: "SDA low",
    frames.SDN_LOW: "SDN low",
    frames.SDA_HIGH: "SDA high",
    frames.SDN_HIGH: "SDN high",
    frames.STATUS: "FDL status request",
    12: "SRD low",
    13: "SRD high",
    14: "ident request",
    15: "LSAP status request",
}
REPLIES = {
    frames.OK: "OK",
    frames.USER_ERROR: "user error",
    frames.NO_RESOURCES: "no resources",
    frames.SAP_NOT_ACTIVE: "SAP not active",
    8: "data low",
    9: "no data",
    10: "data high",
    12: "data low, no resources",
    13: "data high, no resources",
}
STATION_TYPES = {0: "passive", frames.NOT_READY: "not ready", frames.READY: "ready", frames.IN_RING: "in the ring"}

LEVELS = {bits: level for level, bits in telegrams.LEVEL_BITS.items()}
OPENINGS = ("connect_request", "connect_confirm")
TITLES = {
    "connect_request": "Connect Request",
    "connect_confirm": "Connect Confirm",
    "authentication": "Authentication",
    "authentication_ack": "Authentication Acknowledgement",
    "disconnect": "Disconnect",
    "idle": "Idle",
    "data": "Data",
    "ready_to_run": "Ready to Run",
    "run": "Run",
    "multicast_data": "Multicast Data",
    "sync": "Sync and Reference Time",
    "startup": "Startup",
    "first_init": "SFDA First Init",
    "round_trip": "SFDA Init Round Trip",
    "life_sign": "SFDA life sign",
}

# By command code: the name, and the least and most bytes of net data.
_ANY = frames.MAX_PAYLOAD
_POINT_TO_POINT = {
    telegrams.CONNECT_REQUEST: ("connect_request", telegrams.CONNECT_FIELDS, _ANY),
    telegrams.CONNECT_CONFIRM: ("connect_confirm", telegrams.CONNECT_FIELDS, _ANY),
    telegrams.AUTHENTICATION: ("authentication", 4, 4),
    telegrams.AUTHENTICATION_ACK: ("authentication_ack", 4, 4),
    telegrams.DISCONNECT: ("disconnect", 2, _ANY),
    telegrams.IDLE: ("idle", 0, 0),
    telegrams.DATA: ("data", 0, _ANY),
    messages.READY_TO_RUN: ("ready_to_run", messages.STAMP, _ANY),
    messages.RUN: ("run", messages.STAMP, _ANY),
}
_MULTICAST = {
    telegrams.MULTICAST_DATA: ("multicast_data", 0, _ANY),
    messages.SYNC: ("sync", messages.SYNC_LENGTH, _ANY),
    messages.STARTUP: ("startup", messages.CONFIGURATION_LENGTH, _ANY),
}


def telegram_name(multicast: bool, level: int, command: int, net_length: int) -> str | None:
    """None for a reserved command, one of another safety level, or a length that the command cannot have."""
    code = command ^ telegrams.LEVEL_BITS[level]
    row = (_MULTICAST if multicast else _POINT_TO_POINT).get(code)
    if row is None and not multicast and telegrams.FIRST_UPPER_LAYER <= code <= telegrams.CODE_MASK:
        return "data"  # with a command of the layer above (5.2.7.2)
    return row[0] if row and row[1] <= net_length <= row[2] else None
