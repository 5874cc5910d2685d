"""Print each page once. Usage: python subscriber.py HOST:PORT [TOPIC]"""

import json
import sys

from kafka import KafkaConsumer

consumer = KafkaConsumer(
    sys.argv[2] if len(sys.argv) > 2 else "groundswell.alerts",
    bootstrap_servers=sys.argv[1],
    group_id="duty-phone",  # The broker keeps this group's place.
    auto_offset_reset="earliest",
    enable_auto_commit=False,
    max_poll_records=1,
)
seen = set()
for record in consumer:
    alert = json.loads(record.value)
    is_page = (
        alert["kind"] != "data"
        and alert["status"] in ("opened", "escalated")
        and alert["severity"] != "minor"
    )
    if is_page and (alert["id"], alert["revision"]) not in seen:  # A message may come twice.
        seen.add((alert["id"], alert["revision"]))
        print(alert["severity"], alert["summary"], flush=True)
    consumer.commit()  # Only after acting on it.
