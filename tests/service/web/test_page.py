import base64
import contextlib
import http.client
import json
import shutil
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from fbc.errors import SettingsError
from fbc.euromap63.files.machine_status import machine_status
from fbc.service.config import load_config
from fbc.service.service import Service
from fbc.service.starter import set_up
from fbc.service.web.chart import BOTTOM, LEFT, RIGHT, TOP, chart, round_ticks
from tests.support.browser import chromium
from tests.support.process import wait_for

HTML = "<img src=x onerror=document.title='run'><b>Heater</b> & fan"
PLANT = """
[FBC]
HTTP=0
[PRESS <1>]
ROLE=responder
SESSIONPATH=press
DRIVER=file
VALUESPATH=values
ORDERSPATH=orders
[DATA]
ROLE=collector
SESSIONPATH=press
PARAMETERS=COUNT, ActStsMach, ActTimCyc, ActTmpOil, ActTmpCab
EVENTS=ALARMS
[DESIGN]
ROLE=lds
LDSPATH=lds
[LOST]
ROLE=responder
SESSIONPATH=lost
"""


def get(service, path, method="GET", **headers):
    with contextlib.closing(
        http.client.HTTPConnection("127.0.0.1", urlsplit(service.page_url).port)
    ) as client:
        client.request(method, path, headers=headers)
        answer = client.getresponse()
        return answer.status, answer.read().decode()


def shoot(folder, number, alarms=()):
    values = {"ActStsMach": "0S011", "ActTimCyc": 10 + number, "ActTmpOil": 40, "ActTmpCab": 30 - number}
    (folder / "next").write_text(json.dumps({"shot": True, "values": values, "alarms": alarms}))
    (folder / "next").rename(folder / f"values/{number:06}.json")


@pytest.fixture(scope="module")
def plant(tmp_path_factory, samples):
    folder = tmp_path_factory.mktemp("plant")
    config = set_up(folder / "fbc.ini", PLANT)
    (folder / "lost").rmdir()
    job = (samples / "oma/single-vision.fil").read_bytes().replace(b"REQ=FIL", b"REQ=LDS")
    (folder / "lds/SV1001.LDS").write_bytes(job.replace(b"CLIENT=Example", b"CLIENT=Quixley"))
    shoot(folder, 0)
    with Service(config) as service:
        data, design = service.runners["DATA"].health, service.runners["DESIGN"].health
        wait_for(lambda: len(data.details.get("jobs", ())) == 2)
        for number in (1, 2, 3):
            shoot(folder, number, [{"number": 4711, "text": HTML}])
        wait_for(lambda: data.counts["rows"] == 3 and data.details["alarms"] and design.exchanges)
        yield service


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def text(browser, selector):
    """In one step, since the page replaces its content every few seconds."""
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.innerText ?? e.textContent)"
    return browser.execute_script(script, selector)


def follow(browser, words):
    script = "return [...document.links].find(link => link.innerText == arguments[0]).href"
    browser.get(browser.execute_script(script, words))


@pytest.mark.parametrize("name", ["PRESS <1>", "DATA"])
def test_a_machine_with_an_alarm_text_that_holds_html(plant, browser, name):
    browser.get(plant.page_url)
    follow(browser, name)
    assert text(browser, "#alarms td") == ["4711", HTML]
    assert text(browser, "main img, main b") == []
    assert browser.title == f"{name} - fbc"
    assert text(browser, "#mode strong") == ["on", "semi-automatic", "not needed", "bad", "active"]
    assert [float(title.split()[0]) for title in text(browser, "#cycle title")][-3:] == [11, 12, 13]
    assert len(text(browser, "#jobs tr")) == 3
    assert "EXECUTE" in browser.page_source
    assert "PROCESSED" in browser.page_source
    assert browser.get_log("browser") == []


def test_any_token_can_be_charted(plant, browser):
    browser.get(plant.page_url + "station?name=DATA")
    Select(browser.find_element(By.NAME, "token")).select_by_visible_text("ActTmpCab")
    wait_for(lambda: [float(title.split()[0]) for title in text(browser, "#chosen title")] == [29, 28, 27])


def test_a_lens_job_is_plotted_without_its_patient(plant, browser):
    browser.get(plant.page_url + "station?name=DESIGN")
    pages = [browser.page_source]
    follow(browser, "SV1001")
    assert text(browser, "#rx td")[:3] == ["-2.25", "-0.75", "10"]
    images = browser.find_elements(By.TAG_NAME, "img")
    assert [image.get_property("naturalWidth") > 0 for image in images] == [True, True]
    pages += [browser.page_source, *(get(plant, "/" + image.get_dom_attribute("src"))[1] for image in images)]
    assert not any("Quixley" in page for page in pages)


def test_the_overview_has_faults_first_and_refreshes_by_itself(tmp_path, browser):
    sections = "".join(f"[P{number}]\nROLE=responder\nSESSIONPATH=p{number}\n" for number in range(500))
    config = set_up(tmp_path / "fbc.ini", f"[FBC]\nHTTP=0\n{sections}")
    shutil.rmtree(tmp_path / "p321")
    with Service(config) as service:
        wait_for(lambda: service.runners["P321"].health.faults)
        browser.get(service.page_url)
        first, *others = text(browser, "#stations tbody tr")
        assert len(others) == 499
        assert "P321" in first
        assert "p321 does not exist" in first
        (tmp_path / "p321").mkdir()
        wait_for(lambda: text(browser, "#stations .offline") == [])
        browser.get(service.page_url + "?find=p49")
        assert len(text(browser, "#stations tbody tr")) == 11
    wait_for(lambda: browser.find_element(By.ID, "lost").is_displayed())
    browser.get("about:blank")
    browser.get_log("browser")


def test_the_routes_for_programs(plant):
    stations = json.loads(get(plant, "/api/status")[1])["stations"]
    assert (stations[0]["name"], stations[0]["state"]) == ("LOST", "offline")
    families = {
        family.name: family.samples for family in text_string_to_metric_families(get(plant, "/metrics")[1])
    }
    rows = {"station": "DATA", "role": "collector", "kind": "rows"}
    assert [sample.value for sample in families["fbc_station_events"] if sample.labels == rows] == [3]
    assert get(plant, "/healthz")[0] == 200
    plant.runners["DESIGN"].health.fault("test", "broken")
    assert get(plant, "/healthz")[0] == 503
    plant.runners["DESIGN"].health.heal("test")


def test_it_only_reads_and_answers_only_to_loopback_names(plant):
    assert get(plant, "/", "POST")[0] == 405
    assert get(plant, "/", Host="rebound.invalid")[0] == 403
    assert get(plant, "/station?name=none")[0] == get(plant, "/lens?name=DESIGN&id=0")[0] == 404


def test_another_address_needs_a_password(tmp_path):
    (tmp_path / "fbc.ini").write_text("[FBC]\nHTTP=0.0.0.0:8063\n[A]\nROLE=responder\nSESSIONPATH=a")
    with pytest.raises(SettingsError, match=r"fbc.ini:2:1: .*needs PASSWORD_ENV or PASSWORD_FILE"):
        load_config(tmp_path / "fbc.ini")


def test_a_password_guards_all_but_the_health_check(tmp_path):
    ini = "[FBC]\nHTTP=0\nUSERNAME=it\nPASSWORD_FILE=secret\n[A]\nROLE=responder\nSESSIONPATH=a"
    config = set_up(tmp_path / "fbc.ini", ini)
    (tmp_path / "secret").write_text("\n")
    with pytest.raises(SettingsError, match="is empty"), Service(config):
        pass
    (tmp_path / "secret").write_text("pä:ss\n", "utf-8")
    with Service(config) as service:
        for login, expected in [("it:pä:ss", 200), ("it:pä", 401), ("other:pä:ss", 401), ("", 401)]:
            header = f"Basic {base64.b64encode(login.encode()).decode()}"
            assert {
                get(service, path, Authorization=header)[0] for path in ("/", "/api/status", "/metrics")
            } == {expected}
        assert get(service, "/", Authorization="Basic é")[0] == 401
        assert get(service, "/healthz")[0] == 200


def test_the_status_of_the_standards_example():
    assert list(machine_status("0A001").values()) == ["on", "automatic", "not needed", "good", "active"]
    assert machine_status(None) == machine_status("0A") == {}


def test_chart_geometry():
    assert round_ticks(12.3, 12.66) == pytest.approx([12.3, 12.4, 12.5, 12.6, 12.7])
    assert round_ticks(0, 0) == [-1, -0.5, 0, 0.5, 1]
    points = chart("x", [("a", 0), ("b", None), ("c", "text"), ("d", 4)]).points
    assert [(point.x, point.y) for point in points] == [(LEFT, BOTTOM), (RIGHT, TOP)]


def test_a_phone_shows_each_error_without_scrolling_sideways(plant, browser):
    phone = {"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        browser.get(plant.page_url)
        assert "does not exist" in text(browser, "#stations td.words")[0]
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 380
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
