import json
import subprocess

from brokers import fetch, free_port
from helpers import CLI, cli, day, eventful, wait_for


def test_embedded_subscribers_filter_and_resume(site, undisturbed):
    def heard(*options):
        result = cli("subscribe", site.file, "--once", "--json", *options)
        assert result.returncode == 0, result.stderr
        return [json.loads(line) for line in result.stdout.splitlines()]

    eventful(site).run(until=day(100))
    early, everything = site.alerts(), undisturbed.alerts()
    assert (heard(), heard("--name", "../late", "--from-now")) == (early, [])
    site.run()
    later = everything[len(early) :]
    assert early and later
    assert (heard(), heard(), heard("--name", "../late")) == (later, [], later)
    assert heard("--severity", "moderate") == [alert for alert in everything if alert["severity"] != "minor"]
    assert (heard("--kind", "anomaly"), heard("--kind", "anomaly", "--kind", "offset")) == ([], everything)
    assert "not among the sites" in cli("subscribe", site.file, "--site", "tset").stderr


def test_a_subscriber_follows_a_live_run_that_serves_metrics(site, undisturbed):
    port = free_port()
    with (
        subprocess.Popen(
            [*CLI, "subscribe", eventful(site).file, "--json"], stdout=subprocess.PIPE
        ) as subscriber,
        subprocess.Popen(
            [*CLI, "run", site.file, f"--metrics-port={port}", "--logs=json"],
            stderr=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        ) as run,
    ):
        try:
            assert json.loads(subscriber.stdout.readline()) == undisturbed.alerts()[0]
            wait_for(lambda: fetch(port, "/readyz") == (200, "ok\n"))
            assert 'groundswell_feed_age_seconds{feed="gnss",site="test"}' in fetch(port, "/metrics")[1]
            assert fetch(port, "/other")[0] == 404
        finally:
            subscriber.terminate()
            run.terminate()
        assert {"gnss", "sbas"} <= {json.loads(line)["worker"] for line in run.stderr}
    assert (subscriber.returncode, run.returncode) == (0, 0)
