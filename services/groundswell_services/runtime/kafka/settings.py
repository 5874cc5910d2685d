"""How to reach the broker. It comes from the environment, so that no secret is on a command line."""

import os
import re
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, model_validator

from groundswell.errors import SettingsError

ENV_PREFIX = "GROUNDSWELL_KAFKA_"
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(\d{1,5})", re.ASCII)


class Broker(BaseModel):
    """Each field but `servers` is read from `GROUNDSWELL_KAFKA_` and its name in capitals."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    servers: tuple[str, ...]
    prefix: str = Field(default="groundswell.", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    ssl_cafile: Path | None = None
    ssl_certfile: Path | None = None
    ssl_keyfile: Path | None = None
    partitions: int = Field(default=12, ge=1, le=1000)
    replication: int | None = Field(default=None, ge=1, le=9)
    retention_days: int = Field(default=30, ge=1, le=36_500)
    session_s: float = Field(default=10.0, ge=6, le=30)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """A credential that would go unused means that the connection is less safe than was meant."""
        if self.uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{self.security_protocol} needs {ENV_PREFIX}SASL_USERNAME and _SASL_PASSWORD")
        if not self.uses_sasl and (self.sasl_username or self.sasl_password):
            raise ValueError(
                f"SASL credentials need {ENV_PREFIX}SECURITY_PROTOCOL=SASL_SSL or SASL_PLAINTEXT"
            )
        if not self.uses_tls and (self.ssl_cafile or self.ssl_certfile):
            raise ValueError(f"TLS files need {ENV_PREFIX}SECURITY_PROTOCOL=SSL or SASL_SSL")
        return self

    @classmethod
    def from_environment(cls, address: str, environment: Mapping[str, str] = os.environ) -> Self:
        """`address` is HOST:PORT, or several with commas between. An empty variable counts as unset."""
        servers = tuple(server.strip() for server in address.split(","))
        if not all((match := _ADDRESS.fullmatch(server)) and 0 < int(match[2]) < 65536 for server in servers):
            raise SettingsError("--broker must be HOST:PORT, or several with commas between")
        values = {
            k.removeprefix(ENV_PREFIX).lower(): v for k, v in environment.items() if k.startswith(ENV_PREFIX)
        }
        # Kubernetes sets such names for a Service called groundswell-kafka.
        ours = {
            key: value for key, value in values.items() if value and not key.startswith(("port", "service_"))
        }
        try:
            broker = cls.model_validate({**ours, "servers": servers})
        except ValidationError as error:
            raise SettingsError("; ".join(map(_explain, error.errors()))) from None
        broker.ssl_context()
        return broker

    @property
    def address(self) -> str:
        return ",".join(self.servers)

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def password(self) -> str | None:
        return self.sasl_password.get_secret_value() if self.sasl_password else None

    def named(self, name: str) -> str:
        """A topic's or a consumer group's full name."""
        return self.prefix + name

    def ssl_context(self) -> ssl.SSLContext | None:
        """Always checks the broker's certificate and name."""
        if not self.uses_tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ssl_cafile)
            if self.ssl_certfile:
                context.load_cert_chain(self.ssl_certfile, self.ssl_keyfile, password="")
        except OSError as error:
            files = ", ".join(str(f) for f in (self.ssl_cafile, self.ssl_certfile, self.ssl_keyfile) if f)
            raise SettingsError(f"cannot load the TLS files {files}: {error}") from None
        return context

    def client_options(self) -> dict[str, Any]:
        """For any of kafka-python's clients."""
        options = {
            "bootstrap_servers": list(self.servers),
            "client_id": "groundswell",
            "security_protocol": self.security_protocol,
            "ssl_context": self.ssl_context(),
            "bootstrap_timeout_ms": 5000,
            "request_timeout_ms": 10_000,
            "reconnect_backoff_max_ms": 2000,
        }
        login = {"sasl_plain_username": self.sasl_username, "sasl_plain_password": self.password}
        return options | ({"sasl_mechanism": self.sasl_mechanism, **login} if self.uses_sasl else {})


def _explain(problem: Mapping[str, Any]) -> str:
    reason = "no such setting" if problem["type"] == "extra_forbidden" else problem["msg"]
    name = "".join(f"{ENV_PREFIX}{str(part).upper()}: " for part in problem["loc"])
    return name + reason.removeprefix("Value error, ")
