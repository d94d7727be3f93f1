"""The viper CRC against its plain twin, for an idle telegram and a full one, each with its implicit data."""

from etcsrig.studies.bench import Figure
from etcsrig.studies.bench._setup import MICROPYTHON, race_on_micropython


def measure(quick: bool) -> list[Figure]:
    times = race_on_micropython("crc_sl4", 0.1 if quick else 1.5, [16, 252])
    return [Figure(what, viper, "us", MICROPYTHON, plain, "plain loop") for what, (viper, plain) in times.items()]
