"""Refuses a rig whose numbers cannot work together, and warns of those that only go wrong on purpose."""

from etcsrig.errors import BadInput
from etcsrig.rig.budget import Budget, directions
from etcsrig.rig.checks import heading
from etcsrig.rig.profiles import MICROPYTHON, UNLOADED_MICROPYTHON, Profile
from etcsrig.rig.spec import BusSpec, ConnectionSpec, RigSpec, uses_sfda

_MOST_LOAD = 0.85
_QUICKER = "raise baud, or use fewer nodes or smaller telegrams"


def fitting_budget(spec: RigSpec, profile: Profile) -> Budget:
    """A rig that fits only without margins is taken, with a warning, because the first release took it."""
    budget = Budget(spec, profile)
    clash = _clash(spec, budget)
    if clash and spec.bus.timing != "stm" and not spec.train:
        tight = Budget(spec, UNLOADED_MICROPYTHON if profile is MICROPYTHON else profile, too_tight=clash)
        if not _clash(spec, tight):
            return tight
    return budget


def _clash(spec: RigSpec, budget: Budget) -> str:
    try:
        refuse_clashes(spec, budget)
    except BadInput as error:
        return str(error)
    return ""


def refuse_clashes(spec: RigSpec, budget: Budget) -> None:
    _check_bus(spec, budget)
    if spec.master_clocks:
        _check_vote(spec, budget)
    elif spec.time_sources:
        _check_time(spec, budget)
    _check_traffic(spec, budget)


def warnings(spec: RigSpec, budget: Budget) -> list[str]:
    found = []
    reference = next((node for node in spec.nodes if node.reference_clock), None)
    for node in spec.nodes:
        if reference and spec.keeps_time(node.name) and abs(node.drift_ppm - reference.drift_ppm) > 1000:
            apart = abs(node.drift_ppm - reference.drift_ppm)
            found.append(
                f'"{node.name}" drifts {apart:g} ppm from the reference clock. SUBSET-056 7.4.3.7 allows 1000, '
                "so it will isolate itself."
            )
    if reference and budget.token_lost_ms + 2 * spec.time.run_interval_ms >= spec.time.resync_limit_ms:
        found.append(
            f"A lost token is replaced after {budget.token_lost_ms} ms, by when the clocks may have isolated "
            "themselves. Give one node a low address."
        )
    if budget.too_tight:
        found.append(f"The timing has no margin, so busy boards may miss it. With the margin: {budget.too_tight}")
    if budget.slot_us < budget.profile.slot_us // 2:
        found.append(f"slot_us = {budget.slot_us} suits the simulator, but real nodes may answer later than that.")
    return found + _stm_warnings(spec, budget) + _vote_warnings(spec) + _sfda_warnings(spec, budget)


def _stm_warnings(spec: RigSpec, budget: Budget) -> list[str]:
    """A key that is left from a slower rig wins over timing = "stm"."""
    if spec.bus.timing != "stm":
        return []
    bus = BusSpec(timing="stm")
    real = Budget(spec.model_copy(update={"bus": bus}), budget.profile)
    values = {"baud": bus.baud, "gap_factor": bus.gap_factor}
    values |= {key: getattr(real, key) for key in ("slot_us", "min_tsdr_us", "target_rotation_ms")}
    found = [
        f"{key} = {getattr(spec.bus, key)} is not the real STM bus's {value}. Leave the key out to get that."
        for key, value in values.items()
        if getattr(spec.bus, key) not in (None, value)
    ]
    if _time_to_react_us(budget) < _time_to_react_us(real):
        found.append(
            f"A slot time of {budget.slot_us} us leaves a Pico less time to react than the real bus does, so frames "
            "may collide. The simulator does not show that. Raise slot_us."
        )
    return found


def _time_to_react_us(budget: Budget) -> float:
    return budget.slot_us - max(budget.min_tsdr_us, budget.token_pause_us) - budget.character_us


def _vote_warnings(spec: RigSpec) -> list[str]:
    masters, found = spec.master_clocks, []
    if len(masters) == 2:
        found.append("Two master clocks find a fault but cannot outvote it: if either fails, every node isolates.")
    for node in masters:
        if any(name == node.name for traffic in spec.traffic for _, name, _ in traffic.ends()):
            found.append(f'"{node.name}" is a master clock and has traffic, which is lost if its clock fails.')
    return found


def _sfda_warnings(spec: RigSpec, budget: Budget) -> list[str]:
    found = []
    for connection in filter(uses_sfda, spec.connections):
        where, allowance = heading(spec, connection), connection.drift_allowance_ppm
        for node in (spec.node(connection.master), spec.node(connection.slave)):
            if abs(node.drift_ppm) > allowance:
                found.append(
                    f'{where}: "{node.name}" drifts {node.drift_ppm:g} ppm and drift_allowance_ppm is {allowance}, '
                    "so SFDA may accept a stale message."
                )
        if connection.mnd_ms > max(0, budget.bus_static_ms):
            found.append(
                f"{where}: a telegram can arrive sooner than mnd_ms = {connection.mnd_ms}, "
                "so SFDA may accept a stale message."
            )
        if allowance and not connection.reestimate_ms:
            found.append(
                f"{where}: with reestimate_ms = 0 the drift allowance uses up MAXD, "
                f"so the connection drops within {budget.maxd_ms(connection) * 500 / allowance:.0f} s each time."
            )
    return found


def _check_bus(spec: RigSpec, budget: Budget) -> None:
    wait_us = max(budget.min_tsdr_us, budget.token_pause_us, 3 * budget.character_us)
    answer_us = round(wait_us + budget.profile.reaction_us * 1.5 + budget.character_us)
    if budget.slot_us <= answer_us:
        raise BadInput(
            f"[bus]: slot_us is {budget.slot_us}, but a node's first byte can take {answer_us} us "
            f"(min_tsdr_us {budget.min_tsdr_us} or token_pause_us {budget.token_pause_us}, then its reaction "
            "and one character). Raise slot_us or leave it out."
        )
    if budget.load > _MOST_LOAD:
        raise BadInput(
            f"[bus]: the traffic needs {budget.load:.0%} of the bus at baud {spec.bus.baud}, and "
            f"{_MOST_LOAD:.0%} is the most that works. Raise baud or period_ms, or lower size."
        )
    if budget.target_rotation_ms <= budget.idle_rotation_ms:
        raise BadInput(
            f"[bus]: target_rotation_ms is {budget.target_rotation_ms}, but the token alone needs "
            f"{budget.idle_rotation_ms:.0f} ms to go round. Raise it or leave it out."
        )


def _check_time(spec: RigSpec, budget: Budget) -> None:
    time, rotation = spec.time, budget.worst_rotation_ms
    key = max(("sync_interval_ms", "run_interval_ms"), key=lambda key: getattr(time, key))
    interval = getattr(time, key)
    if interval + rotation >= time.resync_limit_ms:
        raise BadInput(
            f"[time]: {key} {interval} and a token rotation of up to {rotation} ms reach resync_limit_ms "
            f"{time.resync_limit_ms}, so the clocks would isolate themselves. Shorten the interval, {_QUICKER}."
        )
    if time.drift_window_ms // max(interval, rotation) < time.min_syncs:
        raise BadInput(
            f"[time]: with {key} {interval} and a token rotation of up to {rotation} ms, drift_window_ms "
            f"{time.drift_window_ms} holds fewer Sync messages than min_syncs {time.min_syncs}. "
            f"Shorten the interval, {_QUICKER}."
        )


def _check_vote(spec: RigSpec, budget: Budget) -> None:
    if budget.vote_tolerance_ms >= spec.time.max_inaccuracy_ms:
        raise BadInput(
            f"[time]: vote_tolerance_ms is {budget.vote_tolerance_ms}, so a master could pull the clocks past "
            f"max_inaccuracy_ms {spec.time.max_inaccuracy_ms}. Lower the one or raise the other."
        )


def _check_maxd(spec: RigSpec, budget: Budget, connection: ConnectionSpec) -> None:
    shortest = connection.master_cycle_ms + connection.slave_cycle_ms + round(budget.idle_rotation_ms)
    if budget.maxd_ms(connection) <= shortest:
        usual = budget.sfda_overestimate_ms(connection, budget.worst_rotation_ms)
        raise BadInput(
            f"{heading(spec, connection)}: maxd_ms is {connection.maxd_ms}, but SFDA counts in whole cycles, and "
            f"one of each end and a token rotation take {shortest} ms. Make it about {usual}, or shorten "
            "master_cycle_ms and slave_cycle_ms."
        )


def _check_traffic(spec: RigSpec, budget: Budget) -> None:
    rotation = budget.worst_rotation_ms
    for connection in spec.connections:
        where, shortest = heading(spec, connection), budget.shortest_idle_timeout_ms(connection)
        if 0 < budget.idle_timeout_ms(connection) < shortest:
            raise BadInput(
                f"{where}: idle_timeout_ms is {budget.idle_timeout_ms(connection)}, but the token can take "
                f"{rotation} ms to go round. Make it at least {shortest}, {_QUICKER}."
            )
        if 0 < budget.idle_timeout_ms(connection) <= (connection.idle_interval_ms or 0):
            raise BadInput(
                f"{where}: idle_interval_ms is {connection.idle_interval_ms}, so the sign of life would come after "
                f"idle_timeout_ms {budget.idle_timeout_ms(connection)}. Lower it or leave it out."
            )
        for key, limit in (
            ("ack_timeout_ms", connection.ack_timeout_ms),
            ("setup_limit_ms", spec.time.setup_limit_ms),
        ):
            if limit <= 2 * rotation:
                raise BadInput(
                    f"{where}: {key} is {limit}, but a question and its answer can take two token rotations "
                    f"of {rotation} ms. Raise it, {_QUICKER}."
                )
    for traffic, sender, receiver in directions(spec):
        if uses_sfda(traffic):
            _check_maxd(spec, budget, traffic)
            continue
        window = budget.window(sender, receiver)
        usual = round(budget.idle_rotation_ms)
        if window.stt_max_ms <= max(usual, window.stt_min_ms + 1) or window.stt_min_ms >= rotation:
            raise BadInput(
                f"{heading(spec, traffic)}: from {sender} to {receiver}, STTmin is {window.stt_min_ms} ms and "
                f"STTmax {window.stt_max_ms} ms, but the wait for the token alone is up to {usual} ms on an idle "
                f"bus and {rotation} ms on a busy one. Change the transfer times or leave them out."
            )
