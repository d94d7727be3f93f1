"""The redundancy supervisor (057 9)."""

from etcsrig.testing.assess import standard as s
from etcsrig.testing.assess.cases.case import case
from etcsrig.testing.assess.connection import End
from etcsrig.testing.assess.findings import judged, require


@case("Every telegram is sent on both buses", "057 9.2.1.1", buses=2)
def sent_on_both_buses(end: End) -> None:
    end.establish()
    end.wire.wait(1000)
    telegrams = end.heard.copy()
    end.wire.wait(end.wire.slack_ms)
    for heard in telegrams:
        require(set(heard.buses) == {"a", "b"}, f"its {heard} at {heard.at_ms} ms came on bus {heard.buses[0]} alone")


def _on_one_bus(end: End, bus: str) -> None:
    end.establish()
    end.close()
    end.bus = bus
    with judged():
        end.establish()
    end.send_stamped()
    end.stays_up()


@case("Bus a alone is enough", "057 9.3.1.1", buses=2)
def bus_a_alone(end: End) -> None:
    _on_one_bus(end, "a")


@case("Bus b alone is enough", "057 9.3.1.1", buses=2)
def bus_b_alone(end: End) -> None:
    _on_one_bus(end, "b")


@case("Each bus may lose every other telegram", "057 9.3.1.1", buses=2)
def buses_in_turn(end: End) -> None:
    end.establish()
    for bus in "ababab":
        end.delivered(end.put(end.build(s.IDLE), "no copy", bus))
    end.stays_up()


@case("A copy that comes after the next telegram is dropped", "057 9.3.1.1", buses=2)
def late_copy(end: End) -> None:
    end.establish()
    end.keeps_alive = False
    telegrams = end.build(s.IDLE), end.build(s.IDLE)
    for bus, note in ("a", "first copy"), ("b", "late copy"):
        for sent in [end.put(telegram, note, bus) for telegram in telegrams]:
            end.delivered(sent)
    end.keeps_alive = True
    end.stays_up()
