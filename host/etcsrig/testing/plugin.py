"""The pytest plug-in. Every pytest run loads it, so the rest of etcsrig is imported only when its fixture is used."""

import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from etcsrig.testing.simulation import Simulation

_MADE: "pytest.StashKey[list[Simulation]]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("etcsrig").addoption(
        "--etcsrig-port",
        action="append",
        metavar="URL",
        help="run each simulation that has external nodes in real time, against the device on this port. "
        "Twice for a dual bus",
    )


@pytest.fixture
def simulation(request: pytest.FixtureRequest) -> Iterator[Callable[..., "Simulation"]]:
    """Takes what `etcsrig.Simulation` takes. A failing test shows the end of the story and keeps the report."""
    from etcsrig.testing.simulation import Simulation
    from etcsrig.testing.vocabulary import NeverMatches

    made = request.node.stash.setdefault(_MADE, [])
    urls = request.config.getoption("etcsrig_port")
    with warnings.catch_warnings(), ExitStack() as stack:
        warnings.simplefilter("error", NeverMatches)

        def make(*arguments: Any, **options: Any) -> Simulation:
            if urls and (external := options.get("external")):  # the device takes the place of a class
                options |= {"port": urls, "external": external if isinstance(external, str) else list(external)}
            made.append(stack.enter_context(Simulation(*arguments, **options)))
            return made[-1]  # type: ignore[no-any-return]

        yield make
    made.clear()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    for made in item.stash.get(_MADE, []) if report.failed else ():
        from etcsrig.testing.post_mortem import post_mortem

        text = post_mortem(made, item.config.invocation_params.dir / "runs", item.name)
        report.sections.append((f"etcsrig: {made.rig.spec.name}", text))
