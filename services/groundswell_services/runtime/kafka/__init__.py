"""The Kafka runtime. Faust consumes, in `agent` alone; kafka-python does all the rest."""
