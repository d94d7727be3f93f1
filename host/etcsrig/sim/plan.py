"""From a rig to the plain values that the portable core takes."""

from typing import Any

from etcsrig.rig import Rig
from etcsrig.sim.loops import with_counted_loops


def plan(rig: Rig, seed: int) -> dict[str, Any]:
    nodes = [
        {
            "config": rig.node_config(node.name),
            "apps": with_counted_loops(rig.app_sources(node.name)),
            "drift_ppb": round(node.drift_ppm * 1000),
            "start_us": node.start_ms * 1000,
            "random_numbers": list(node.random_numbers),
            "reaction_us": rig.budget.profile.reaction_us,
        }
        for node in rig.spec.nodes
    ]
    train = rig.train.plan() if rig.train else None
    return {"seed": seed, "baud": rig.spec.bus.baud, "buses": len(rig.segments), "nodes": nodes, "train": train}
