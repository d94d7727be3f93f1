"""The transition tables of SUBSET-057: 5.5.1.5 for SL 4 and SL 2, and 5.5.1.7 for SL 0.

A row is an event and a column a state. A cell holds the number of the action, f_00 to f_14, and the next
state. `machine` does the actions. Defect has no column: nothing is done there and nothing leads out of it.
"""

IDLE = 0
W_CON_ACK = 1
W_AUTH_REQ = 2
W_AUTH_ACK = 3
DATA = 4
DEFECT = 5
STATE_NAMES = ("Idle", "wConAck", "wAuthReq", "wAuthAck", "Data", "Defect")

_: None = None  # f_00, and the state stays

TYPE_CHECKING = False
if TYPE_CHECKING:
    Table = dict[str, tuple[tuple[int, int] | None, ...]]

# fmt: off
SAFE: "Table" = {
    #                  Idle             wConAck          wAuthReq     wAuthAck         Data
    "Connect_snd":    ((1, W_CON_ACK),  _,               _,           _,               _),
    "Data_snd":       (_,               _,               _,           _,               (5, DATA)),
    "Timeout_snd":    (_,               _,               _,           (6, W_AUTH_ACK), (6, DATA)),
    "Timeout_rcv":    (_,               (7, IDLE),       (7, IDLE),   (7, IDLE),       (7, IDLE)),
    "Timeout_brk":    (_,               (7, IDLE),       (8, DEFECT), (8, DEFECT),     (7, IDLE)),
    "Data_rcv":       (_,               _,               (8, DEFECT), (8, DEFECT),     (9, DATA)),
    "Idle_rcv":       (_,               _,               (8, DEFECT), (8, DEFECT),     (10, DATA)),
    "1st_Incorrect":  ((13, IDLE),      (11, IDLE),      (11, IDLE),  (11, IDLE),      (11, IDLE)),
    "2nd_Incorrect":  ((0, DEFECT),     (8, DEFECT),     (8, DEFECT), (8, DEFECT),     (8, DEFECT)),
    "ConReq_rcv":     ((2, W_AUTH_REQ), _,               (8, DEFECT), (8, DEFECT),     (7, IDLE)),
    "ConAck_rcv":     (_,               (3, W_AUTH_ACK), (8, DEFECT), (8, DEFECT),     (7, IDLE)),
    "AuthReq_rcv":    (_,               _,               (4, DATA),   (8, DEFECT),     (7, IDLE)),
    "AuthAck_rcv":    (_,               _,               (8, DEFECT), (12, DATA),      (7, IDLE)),
    "Discon_snd":     (_,               (7, IDLE),       (7, IDLE),   (7, IDLE),       (7, IDLE)),
    "FDiscon_snd":    (_,               (8, DEFECT),     (8, DEFECT), (8, DEFECT),     (8, DEFECT)),
    "Discon_rcv":     (_,               (0, IDLE),       (0, IDLE),   (0, IDLE),       (0, IDLE)),
    # Issue 3.1.0 adds this row, and leaves it to the designer whether it ends in Defect or in Idle.
    "FDiscon_rcv":    (_,               (0, DEFECT),     (0, DEFECT), (0, DEFECT),     (0, DEFECT)),
}

# SL 0 has no authentication. Its final disconnects, and its idle telegram in wConAck, are from issue 3.1.0.
SL0: "Table" = {
    #                  Idle             wConAck                Data
    "Connect_snd":    ((1, W_CON_ACK),  _,               _, _, _),
    "Data_snd":       (_,               _,               _, _, (5, DATA)),
    "Timeout_snd":    (_,               (6, W_CON_ACK),  _, _, (6, DATA)),
    "Timeout_rcv":    (_,               _,               _, _, (7, IDLE)),
    "Timeout_brk":    (_,               (7, IDLE),       _, _, _),
    "Data_rcv":       (_,               _,               _, _, (9, DATA)),
    "Idle_rcv":       (_,               _,               _, _, (10, DATA)),
    "1st_Incorrect":  (_,               (7, IDLE),       _, _, (7, IDLE)),
    "ConReq_rcv":     ((2, DATA),       _,               _, _, (7, IDLE)),
    "ConAck_rcv":     (_,               (14, DATA),      _, _, (7, IDLE)),
    "Discon_snd":     (_,               (7, IDLE),       _, _, (7, IDLE)),
    "FDiscon_snd":    (_,               (8, DEFECT),     _, _, (8, DEFECT)),
    "Discon_rcv":     (_,               (0, IDLE),       _, _, (0, IDLE)),
    "FDiscon_rcv":    (_,               (0, DEFECT),     _, _, (0, DEFECT)),
}
# fmt: on
