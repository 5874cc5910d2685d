"""Set what the monitor found in the demo beside what was simulated. The monitor never sees this."""

import datetime as dt
from collections.abc import Iterator

from groundswell.grid import distance_km
from groundswell.messages import Alert
from groundswell.reports.products import SiteProducts
from groundswell.simulation import demo
from groundswell.simulation.volcano import Source
from groundswell.site import Site

_SAME_PLACE_KM = 4.0


def compare_events(site: Site) -> Iterator[tuple[str, str]]:
    """Each simulated event with its first alert, and then the pages that match no event."""
    alerts = [Alert.model_validate(message) for message in SiteProducts(site).alerts()]
    antenna = [a for a in alerts if a.stations == (demo.ANTENNA_STATION,) and a.as_of >= demo.ANTENNA_DAY]
    pages = [alert for alert in alerts if alert.is_page]
    inflation = [a for a in pages if a.kind == "anomaly" and _is_from(a, demo.INFLATION)]
    intrusion = [a for a in pages if a.kind == "offset" and _is_from(a, demo.INTRUSION)]
    yield f"{demo.ANTENNA_DAY}  antenna change at {demo.ANTENNA_STATION}", _found(antenna, demo.ANTENNA_DAY)
    rate, step = demo.INFLATION.rate_mm_per_year, demo.INTRUSION.step_mm
    yield f"{demo.INFLATION.start}  inflation, {rate:.0f} mm/yr", _found(inflation, demo.INFLATION.start)
    yield f"{demo.INTRUSION.start}  intrusion, {step:.0f} mm", _found(intrusion, demo.INTRUSION.start)
    yield "nothing else", f"{sum(page not in inflation + intrusion for page in pages)} other pages"


def compare_motion(site: Site) -> Iterator[tuple[str, str, str]]:
    fused = SiteProducts(site).fused().isel(time=-1)
    date = dt.date.fromisoformat(str(fused["time"].values)[:10])
    for name, source in (("summit", demo.INFLATION), ("above the intrusion", demo.INTRUSION)):
        lon, lat = demo.VOLCANO.lon_lat(source.east_km, source.north_km)
        pixel = fused.sel(x=lon, y=lat, method="nearest")
        truth = demo.VOLCANO.motion_mm(float(pixel["x"]), float(pixel["y"]), date)
        found = [
            f"{float(pixel[way]):.0f}±{float(pixel[f'sigma_{way}']):.0f}" for way in ("east", "north", "up")
        ]
        yield name, " / ".join(f"{mm:.0f}" for mm in truth), " / ".join(found)


def _is_from(alert: Alert, source: Source) -> bool:
    away_km = distance_km(alert.lon, alert.lat, *demo.VOLCANO.lon_lat(source.east_km, source.north_km))
    return alert.as_of >= source.start and bool(away_km <= _SAME_PLACE_KM)


def _found(alerts: list[Alert], began: dt.date) -> str:
    if not alerts:
        return "missed"
    first, paged = alerts[0], "paged" if any(alert.is_page for alert in alerts) else "no page"
    return f"{first.as_of}  {first.severity} {first.kind}, day {(first.as_of - began).days}; {paged}"
