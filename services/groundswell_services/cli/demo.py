"""`groundswell demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundswell_services.cli.options import Once
from groundswell_services.cli.run import run_once, watch
from groundswell_services.cli.terminal import progress_bars, say, say_table
from groundswell_services.runtime.monitoring.logs import LogFormat, set_up_logs

if TYPE_CHECKING:
    from groundswell.site import Site


def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to put it.")] = Path("demo"),
    once: Once = False,
    write_only: Annotated[
        bool, typer.Option("--write-only", help="Write the files, and process none.")
    ] = False,
) -> None:
    """Simulate a volcano into DIR, and monitor it."""
    from groundswell.simulation.demo import write_demo
    from groundswell.site_file import load_site

    say(f"This volcano is simulated: nothing in {folder} is a real measurement.")
    with progress_bars() as progress:
        site = load_site(write_demo(folder, progress))
    if write_only:
        return
    set_up_logs(LogFormat.text)
    run_once([site])
    _compare(site)
    say()
    say(f"Next: groundswell status {site.file}")
    if not once:
        watch([site])


def _compare(site: "Site") -> None:
    from groundswell.simulation.scoring import compare_events, compare_motion

    say()
    say_table(("Simulated", "Found"), compare_events(site))
    say()
    say_table(
        ("Motion by the last day, mm", "Simulated east/north/up", "Fused, ± one sigma"), compare_motion(site)
    )
