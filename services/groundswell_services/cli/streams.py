"""`groundswell subscribe`, `replay`, `topics` and `schema`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from groundswell_services.cli.options import BrokerAddress, Json, OptionalBroker
from groundswell_services.cli.signals import stop_on_signal
from groundswell_services.cli.terminal import alert_line, say, say_table
from groundswell_services.runtime.monitoring.logs import LogFormat, set_up_logs

if TYPE_CHECKING:
    from groundswell.messages import Alert, Severity
    from groundswell.store.layout import Store

Kind = StrEnum("Kind", ["offset", "anomaly", "data"])
Level = StrEnum("Level", ["minor", "moderate", "severe"])
OptionalSites = Annotated[
    list[Path] | None, typer.Argument(metavar="[SITE]...", help="Site files; not needed with --broker.")
]


def _stores(paths: list[Path] | None, broker: str | None) -> list["Store"]:
    from groundswell.site_file import load_sites
    from groundswell.store.layout import Store

    set_up_logs(LogFormat.text)
    if not paths and not broker:
        raise typer.BadParameter("give site files, or --broker")
    return [Store(site) for site in load_sites(paths or [])]


def subscribe(
    sites: OptionalSites = None,
    broker: OptionalBroker = None,
    site: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this site; repeatable.")
    ] = None,
    kind: Annotated[list[Kind] | None, typer.Option(help="Only this kind; repeatable.")] = None,
    severity: Annotated[Level, typer.Option(help="Only this severity and above.")] = Level.minor,
    pages: Annotated[
        bool, typer.Option("--pages", help="Only the messages that should wake someone.")
    ] = False,
    name: Annotated[
        str | None, typer.Option(help="Keep the place under this name, not the filters'.")
    ] = None,
    from_now: Annotated[bool, typer.Option("--from-now", help="On first use, skip past alerts.")] = False,
    once: Annotated[bool, typer.Option("--once", help="Print what is waiting, then exit.")] = False,
    as_json: Json = False,
) -> None:
    """Follow alerts, and resume where the same subscriber left off."""
    from groundswell_services.runtime.subscription import Subscription, follow_stores, follow_topic

    def hand_over(alert: "Alert") -> None:
        typer.echo(alert.model_dump_json()) if as_json else say(alert_line(alert))

    stores, stop = _stores(sites, broker), stop_on_signal()
    known = [store.site.name for store in stores]
    if stores and (unknown := set(site or ()) - set(known)):
        raise typer.BadParameter(f"{min(unknown)!r} is not among the sites given", param_hint="--site")
    names, kinds = tuple(site or (known if broker else ())), tuple(map(str, kind or ()))
    wanted = Subscription(names, kinds, cast("Severity", severity.value), pages, name, from_now)
    if broker:
        from groundswell_services.runtime.kafka.settings import Broker

        follow_topic(Broker.from_environment(broker), wanted, hand_over, once, stop)
    else:
        follow_stores(stores, wanted, hand_over, once, stop)


def replay(
    sites: OptionalSites = None,
    broker: OptionalBroker = None,
    only_list: Annotated[bool, typer.Option("--list", help="Show them, and send none.")] = False,
    old: Annotated[
        bool, typer.Option("--old", help="Also those over a week old that may have been sent.")
    ] = False,
) -> None:
    """Send the messages that workers could not handle round again. With --broker, those of every site."""
    from groundswell_services.runtime.kafka.settings import Broker
    from groundswell_services.runtime.replay import replay_log, replay_topic

    stores, count = _stores(sites, broker), 0
    sources = [replay_log(store, not only_list) for store in stores]
    for source in [replay_topic(Broker.from_environment(broker), not only_list, old)] if broker else sources:
        for rejected in source:
            say(f"{rejected.site}: {rejected.worker}: {rejected.reason}")
            count += 1
    say(f"Messages {'waiting for a replay' if only_list else 'sent again'}: {count}")


def topics(
    broker: BrokerAddress,
    grow: Annotated[
        bool, typer.Option("--grow", help="Add partitions, up to the number in the environment.")
    ] = False,
) -> None:
    """Create the topics that are missing, and check the others."""
    from groundswell_services.runtime.kafka.settings import Broker
    from groundswell_services.runtime.kafka.topics import ensure_topics

    set_up_logs(LogFormat.text)
    found = ensure_topics(Broker.from_environment(broker), grow).values()
    rows = [(topic.name, topic.partitions, topic.replication, topic.retention) for topic in found]
    say_table(("Topic", "Partitions", "Replicas", "Kept"), rows)
    for warning in (warning for topic in found for warning in topic.warnings):
        say(warning, warning=True)


def schema(
    message: Annotated[
        str | None, typer.Argument(metavar="[TYPE]", help="A message type; default: all.")
    ] = None,
) -> None:
    """Print the JSON Schema of the messages."""
    from groundswell.messages import json_schemas

    schemas = json_schemas()
    if message is not None and message not in schemas:
        raise typer.BadParameter(f"the types are {', '.join(schemas)}")
    typer.echo(json.dumps(schemas[message] if message else schemas, indent=2))
