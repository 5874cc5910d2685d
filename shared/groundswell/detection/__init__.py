"""From series to alerts. Nothing here may use data dated after the day that it judges."""
