"""Messages from outside: their schemas, their paths, and inline solutions."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundswell.errors import BadInputError
from groundswell.formats.tenv3 import read_tenv3
from groundswell.messages import Acquisition, Solution, SolutionFile, decode, encode, json_schemas
from groundswell_services.gnss import GnssHandler
from groundswell_services.sbas import SbasHandler
from helpers import TestSite, cli, day, eventful, write_bytes

DOCS = Path(__file__).parents[1] / "docs"
SIGMAS = {"sigma_east_mm": 1, "sigma_north_mm": 1, "sigma_up_mm": 3}


def test_the_published_schemas_are_those_of_the_models():
    published = {file.stem: json.loads(file.read_text()) for file in (DOCS / "schemas").glob("*.json")}
    assert published == json.loads(cli("schema").stdout), "write them again with `groundswell schema TYPE`"


def test_every_message_of_a_run_and_of_the_manual_fits_its_schema(site):
    write_bytes(eventful(site).folder / "gnss/bad.tenv3", b"")
    examples = [block.split("```")[0] for block in (DOCS / "messages.md").read_text().split("```json")[1:]]
    messages, schemas = [*map(encode, site.run()), *map(str.encode, examples)], json_schemas()
    for raw in messages:
        jsonschema.Draft202012Validator(schemas[decode(raw).type]).validate(json.loads(raw))
    assert {decode(raw).type for raw in messages} == set(schemas)


@given(
    st.binary(max_size=50)
    | st.dictionaries(
        st.sampled_from(["type", "site", "path", "scan"]), st.sampled_from(["solution_file", "", 3, None, []])
    ).map(lambda d: json.dumps(d).encode())
)
def test_any_bytes_give_a_message_or_a_reason(raw):
    try:
        assert decode(encode(decode(raw))) == decode(raw)
    except BadInputError as error:
        assert str(error)


@pytest.mark.parametrize(
    "path",
    [
        "../secret/{name}",
        "{root}/secret/{name}",
        "{root}/T/../secret/{name}",
        "link/{name}",
        "a\0b",
        "absent.tif",
    ],
)
def test_a_message_can_name_no_file_outside_the_input_folder(site, path):
    site.configure(gnss=True).pair(0, 12, np.arange(100.0).reshape(10, 10) + 1)
    site.run()
    secret = site.pair(12, 24, np.arange(100.0).reshape(10, 10) + 1, track="secret")
    inside = site.pair(24, 36, np.arange(100.0).reshape(10, 10) + 1)
    (site.folder / "gnss").mkdir()
    for folder in ("T", "gnss"):
        (site.folder / folder / "link").symlink_to(site.folder / "secret")
    path = path.format(root=site.folder, name=secret.relative_to(site.folder / "secret"))
    attempts = [
        (SbasHandler, Acquisition(site="test", track="T", path=path)),
        (SbasHandler, Acquisition(site="test", track="T", path=str(inside), coherence=path)),
        (GnssHandler, SolutionFile(site="test", path=path)),
    ]
    for handler, message in attempts:
        with pytest.raises(BadInputError, match="input folder"):
            handler(site.store).handle(message, pytest.fail)
    assert site.status().inputs[0].pairs == 1


def test_claiming_to_come_from_a_scan_opens_no_link_that_a_scan_would_not(site):
    secret = site.configure().pair(0, 12, np.arange(100.0).reshape(10, 10) + 1, track="secret")
    (site.folder / "T").mkdir()
    (site.folder / "T/.link").symlink_to(secret.parent)
    with pytest.raises(BadInputError, match="input folder"):
        SbasHandler(site.store).handle(
            Acquisition(site="test", track="T", path=f".link/{secret.name}", scan=1), pytest.fail
        )


def take(site, **fields):
    GnssHandler(site.store).handle(Solution(site="test", **SIGMAS, **fields), lambda message: None)


def test_a_solution_given_as_coordinates_continues_the_stations_file(site, data, tmp_path):
    lines = (data / "kilauea/gnss/CRIM.tenv3").read_text().splitlines(keepends=True)
    whole = TestSite(tmp_path / "whole").configure([], gnss=True)
    for one, count in ((site.configure([], gnss=True), 21), (whole, 31)):
        file = write_bytes(one.folder / "gnss/CRIM.tenv3", "".join(lines[:count]).encode())
        one.run()
    for row in read_tenv3(file).stations["CRIM"][20:]:
        take(
            site,
            station="CRIM",
            date=day(0).fromordinal(row["day"]),
            lon=row["lon"],
            lat=row["lat"],
            height_m=row["enu_mm"][2] / 1000,
        )
    for way in ("east", "north", "up"):
        np.testing.assert_allclose(site.products.gnss()[way], whole.products.gnss()[way], atol=0.1)


def test_final_solutions_replace_rapid_ones_and_outlive_a_change_of_folder(site):
    site.configure([], gnss=True)
    for n, up_mm, quality in [
        (0, 0, "final"),
        (1, 9, "rapid"),
        (1, 2, "final"),
        (1, 7, "rapid"),
        (2, 1, "rapid"),
        (2, 3, "rapid"),
    ]:
        take(site, station="A", date=day(n), lon=-70, lat=-33, up_mm=up_mm, quality=quality)
    site.write('[gnss]\npath = "elsewhere"').run()
    np.testing.assert_allclose(site.products.gnss()["up"], [[0, 2, 3]])
