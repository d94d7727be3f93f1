"""The bus engine: the FDL on the second core of an RP2040, in viper. docs/engine.md explains it.

On core 1, `line` moves the bytes, `station` runs the token ring and answers, and `ring` keeps the list of stations.
On core 0, `core` starts and stops them, and `face` makes each bus look like an `fdl.station.Station` to the layers.

Viper has no objects that are quick enough, so all that belongs to one bus is an array of words, `bus`, and a constant
names each word. Viper sees only the constants of its own module. The words that two modules use are therefore
named in both, and a test holds them equal.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    class ptr8(Any): ...  # type: ignore[misc]

    class ptr32(Any): ...  # type: ignore[misc]
