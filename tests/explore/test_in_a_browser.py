"""The page as a user meets it. `make pictures` runs this file as a script, for the manual."""

import json
import re
import shutil
import socket
import socketserver
import tempfile
import threading
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
import yaml
from astropy.io import fits
from PIL import Image
from playwright.sync_api import expect

import darkfringe as df
from darkfringe.wording import observing_time, short

from browser import (
    PATIENCE_MS,
    control,
    download,
    numbers,
    opened,
    served,
    type_into,
    until_the_numbers_change,
)
from cases import ROOT
from workflows import run, table

pytestmark = [
    pytest.mark.browser,
    pytest.mark.filterwarnings("ignore::darkfringe.DarkfringeWarning"),
]
expect.set_options(timeout=PATIENCE_MS)

PISTON = "perturbations.piston.rms"
SPECTRUM = "scene.planets.earth.spectrum"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with served(tmp_path_factory.mktemp("server")) as address:
        yield address


def numbers_of(path, **settings):
    scenario = df.Scenario.from_file(path)
    times = df.exposure(scenario, **settings)
    expected = {
        "Signal-to-noise": short(float(df.forecast(scenario, **settings).achieved_snr)),
        "Time to detect": observing_time(float(times.detection)),
    }
    for name, seconds in times.feature.to_series().items():
        expected[f"Time to see {name}"] = observing_time(seconds)
    return expected


def is_forecast(request):
    return "numbers.children" in (request.post_data or "")


def test_from_a_moved_control_to_a_campaign(address, tmp_path):
    with opened(address) as page:
        with until_the_numbers_change(page):
            control(page, PISTON).get_by_role("slider").press("End")
        expect(control(page, PISTON).get_by_role("textbox")).to_have_value("100 nm")
        type_into(page, PISTON, "4 nm")
        type_into(page, "instrument.channels.resolving_power", "12")
        type_into(page, "observation.frame_time", "30 min")
        control(page, "analyses.explored.temporal").get_by_text("yes").click()
        type_into(page, "scene.star.name", "eps Eri")
        distance = control(page, "scene.star.distance").get_by_role("textbox")
        expect(distance).to_have_value(re.compile(r"3\.2\d* pc"))
        upload = shutil.copy(ROOT / "config/data/warm_planet.csv", tmp_path / "my planet.csv")
        control(page, SPECTRUM).locator("input[type=file]").set_input_files(upload)
        expect(control(page, f"{SPECTRUM}.flux_unit")).to_be_visible()
        Path(upload).unlink()

        page.get_by_role("button", name="Draw an observation").click()
        expect(page.locator("#observation .heatmaplayer image")).to_have_count(2)
        findings = page.locator("#observation h3").all_inner_texts()
        configuration = download(page, "Download configuration", tmp_path)
        spectrum = download(page, "Download spectrum", tmp_path)
        expect(page.locator("#headline")).not_to_have_class("busy")
        shown = numbers(page)
        drawn = page.evaluate("document.querySelector('#spectrum .js-plotly-plot').data.at(-1)")

    assert page.faults == []
    elsewhere = [request.url for request in page.requests if not request.url.startswith(address)]
    assert [url for url in elsewhere if not url.startswith(("blob:", "data:"))] == []

    written = yaml.safe_load(configuration.read_text())
    assert written["base"]["perturbations"]["piston"] == {"rms": "4 nm"}
    assert written["base"]["scene"]["star"] == {"name": "eps Eri"}
    assert shown == numbers_of(configuration, temporal=True)
    scenario = df.Scenario.from_file(configuration)
    assert scenario.scene.planets["earth"].spectrum.file.endswith("my_planet.csv")
    forecast = df.forecast(scenario, temporal=True)
    np.testing.assert_allclose(drawn["error_y"]["array"], forecast.achieved_sigma, rtol=1e-9)
    np.testing.assert_allclose(fits.getdata(spectrum, "COVARIANCE"), forecast.covariance, rtol=1e-6)

    run(configuration, tmp_path / "out")
    assert len(table(tmp_path / "out/summary.csv")) == 1
    first = df.open_results(tmp_path / "out").cubes("default").h1[0]
    for finding, settings in zip(
        findings, ({"whitening": "diagonal"}, {"temporal": True}), strict=True
    ):
        z = df.Analysis(scenario, covariance="model", **settings).tests(first).np_z
        assert f"says {z:.1f}σ" in finding


def test_faults_and_warnings_stand_beside_their_control_as_text(address):
    with opened(address) as page:
        good = numbers(page)
        type_into(page, PISTON, "3")
        expect(control(page, PISTON).locator(".error")).to_contain_text("'3' has no unit")
        expect(page.locator("#results")).to_have_class("faulty")
        page.get_by_role("button", name="Download configuration").click()
        expect(page.locator("#download-fault")).to_contain_text("Nothing was downloaded")
        type_into(page, PISTON, "1.5 nm")
        expect(page.locator("#faults .error")).to_have_count(0)
        assert numbers(page) == good

        type_into(page, "scene.star.name", "<b>Nowhere</b>")
        expect(control(page, "scene.star.name").locator(".error")).to_contain_text("<b>Nowhere</b>")
        type_into(page, "scene.star.name", "tau Cet")
        type_into(page, "observation.frame_time", "10 h")
        expect(control(page, "observation.frame_time").locator(".warning")).to_be_visible()
    assert page.faults == []


def test_a_pinned_result_stays_beside_the_next(address):
    with opened(address) as page:
        pinned = numbers(page)["Signal-to-noise"]
        with until_the_numbers_change(page):
            page.get_by_role("button", name="Pin this result").click()
        with until_the_numbers_change(page):
            control(page, "instrument.preset").get_by_text("lifesimmc_v1").click()
        aperture = control(page, "instrument.aperture_diameter").get_by_role("textbox")
        expect(aperture).to_have_value("3.5 m")
        assert numbers(page)["Signal-to-noise"] != pinned
        expect(page.locator(".number").first).to_contain_text(f"pinned: {pinned}")
        expect(page.locator("#remarks")).to_contain_text("instrument.aperture_diameter: 2 m")
        with until_the_numbers_change(page):
            page.locator("#snr").fill("14")
            page.locator("#snr").press("Enter")
        paper = df.Scenario.from_file(ROOT / "config/paper.yaml", "optimistic")
        pinned_time = observing_time(float(df.exposure(paper, snr=14).detection))
        expect(page.locator(".number").nth(1)).to_contain_text(f"pinned: {pinned_time}")
        page.get_by_role("button", name="Unpin").click()
        expect(page.locator(".number small")).to_have_count(0)


def test_dragging_queues_nothing(address, tmp_path):
    """While one forecast is held back, twenty steps of a slider lead to one more, for the last."""
    with opened(address) as page:
        held = []
        page.route(
            "**/_dash-update-component*",
            lambda route: held.append(route) if is_forecast(route.request) else route.continue_(),
        )
        aperture = "instrument.aperture_diameter"
        slider = control(page, aperture).get_by_role("slider")
        box = control(page, aperture).get_by_role("textbox")
        with page.expect_request(is_forecast):
            slider.press("ArrowRight")
        for _ in range(20):
            text = box.input_value()
            slider.press("ArrowRight")
            expect(box).not_to_have_value(text)
        assert len(held) == 1
        configuration = download(page, "Download configuration", tmp_path)  # of the newest value
        with until_the_numbers_change(page), page.expect_request(is_forecast) as following:
            held[0].continue_()
        question = json.loads(following.value.post_data)["inputs"][0]["value"]
        assert question["texts"][aperture] == box.input_value()
        expect(page.locator("#headline")).to_have_class("busy")
        held[1].continue_()
        expect(page.locator("#headline")).not_to_have_class("busy")
        assert len(held) == 2
        assert numbers(page) == numbers_of(configuration)


def test_a_request_without_the_token_is_refused(address):
    parts = urlsplit(address)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert opener.open(address).status == 200
    with pytest.raises(urllib.error.HTTPError, match="403"):
        opener.open(f"http://{parts.netloc}/")
    listening = [
        connection.laddr.ip
        for child in psutil.Process().children()
        for connection in child.net_connections()
        if connection.status == psutil.CONN_LISTEN and connection.laddr.port == parts.port
    ]
    assert listening == ["127.0.0.1"]


@contextmanager
def tunnel(port):
    """Forward another port of the loopback to `port`, as `ssh -L` does, and yield that one."""

    def pump(source, sink):
        with suppress(OSError):
            while chunk := source.recv(65536):
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_WR)

    class Forwarder(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as far:
                threading.Thread(target=pump, args=(self.request, far), daemon=True).start()
                pump(far, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Forwarder) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def test_it_works_through_a_tunnel_and_on_a_narrow_screen(address):
    parts = urlsplit(address)
    with tunnel(parts.port) as port, opened(f"http://localhost:{port}{parts.path}", 400) as page:
        with until_the_numbers_change(page):
            type_into(page, PISTON, "20 nm")
        expect(page.locator(".number").first).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert {urlsplit(request.url).port for request in page.requests} - {None} == {port}


def test_another_scenario_has_its_own_controls(tmp_path):
    with served(tmp_path, ROOT / "config/paper.yaml") as address, opened(address) as page:
        expect(control(page, PISTON).get_by_role("textbox")).to_have_value("1.5 nm")
        with until_the_numbers_change(page):
            page.locator("#scenario").click()
            page.get_by_role("dialog").get_by_text("pessimistic").click()
        expect(control(page, PISTON).get_by_role("textbox")).to_have_value("15 nm")
        scenario = df.Scenario.from_file(ROOT / "config/paper.yaml", "pessimistic")
        expected = df.forecast(scenario, covariance="calibration").achieved_snr
        assert numbers(page)["Signal-to-noise"] == short(float(expected))
    assert page.faults == []


def test_it_says_so_when_the_server_has_gone(tmp_path):
    with ExitStack() as server:
        address = server.enter_context(served(tmp_path))
        with opened(address) as page:
            expect(page.locator("#silence")).to_be_hidden()
            server.close()
            type_into(page, PISTON, "20 nm")
            expect(page.locator("#silence")).to_be_visible()


def take_picture(folder):
    with served(folder) as address, opened(address) as page:
        with until_the_numbers_change(page):
            page.get_by_role("button", name="Pin this result").click()
        with until_the_numbers_change(page):
            type_into(page, "scene.star.distance", "6 pc")
        page.wait_for_timeout(1000)  # the charts follow the numbers
        page.screenshot(path=folder / "page.png")
    small = (
        Image.open(folder / "page.png")
        .convert("RGB")
        .quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    )
    small.save(ROOT / "docs/images/explore.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        take_picture(Path(scratch))
