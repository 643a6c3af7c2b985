"""The explorer's server, and its page in a real browser."""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.helpers import SIR

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MODEL = "(name => [...Bokeh.documents[0].all_models].findLast(model => model.name == name))"
pytestmark = pytest.mark.xdist_group("explorer")


@pytest.fixture(scope="module")
def server():
    command = [sys.executable, "-m", "qzombie", "explore", "--no-browser"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    yield process, int(re.search(r"127\.0\.0\.1:(\d+)", process.stdout.readline())[1])
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=20)[1]
    assert process.returncode == 0


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM and not os.environ.get("CI"):
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic", "--disable-gpu"])


@pytest.fixture
def page(server, browser):
    page, address, requests, errors = browser.new_page(), f"http://127.0.0.1:{server[1]}/", [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    expect.set_options(timeout=60_000)
    page.goto(address)
    expect(page.get_by_text("No R0")).to_be_visible()
    yield page
    page.close()
    assert not errors
    assert all(url.startswith((address, "blob:", "data:")) for url in requests)


def final_s(page):
    return page.evaluate(f"{MODEL}('curves').data.c0.at(-1)")


def type_in(page, name, text):
    page.locator(f".box-{name} input").fill(text)
    page.locator(f".box-{name} input").press("Enter")


def downloaded(page, kind):
    with page.expect_download() as event:
        page.get_by_role("button", name=f"Download {kind}").click()
    return Path(event.value.path()).read_bytes()


@pytest.mark.slow
def test_values_pins_complaints_and_downloads(page):
    assert final_s(page) == pytest.approx(2027.158, rel=1e-5)
    page.get_by_role("button", name="Pin curve").click()
    page.locator(".slider-order .noUi-base").click()
    page.wait_for_function(f"{MODEL}('curves').data.c0.at(-1) > 3000")
    type_in(page, "order", "0.9")
    page.wait_for_function(f"{MODEL}('curves').data.c0.at(-1) < 3000")
    before = final_s(page)
    assert page.evaluate(f"{MODEL}('pins').data.c0[0].at(-1)") == pytest.approx(2027.158, rel=1e-5)
    type_in(page, "order", "1.5")
    expect(page.get_by_text("is outside (0, 1]")).to_be_visible()
    type_in(page, "rho", "<b>x")
    expect(page.get_by_text("at column 1 of '<b>x'")).to_be_visible()
    assert final_s(page) == before
    assert tomllib.loads(downloaded(page, "scenario").decode())["derivative"]["order"] == [0.9]
    assert float(downloaded(page, "CSV").splitlines()[-1].split(b",")[2]) == pytest.approx(before)
    assert downloaded(page, "figure").startswith(b"\x89PNG")


@pytest.mark.slow
def test_files_models_and_the_hybrid_solver(page):
    Path("bad.toml").write_text(SIR.replace("beta*S", "betta*S"))
    page.locator("input[type=file]").set_input_files("bad.toml")
    expect(page.get_by_text("Did you mean 'beta'")).to_be_visible()
    Path("mine.toml").write_bytes((SIR + "[solver]\nbackend = 'ibm:ibm_fez'").encode("utf-16"))
    page.locator("input[type=file]").set_input_files("mine.toml")
    expect(page.get_by_text("R0 = 3.772. The disease-free equilibrium is unstable.")).to_be_visible()
    type_in(page, "beta", "0.0001")
    expect(page.get_by_text("R0 = 0.173. The disease-free equilibrium is stable.")).to_be_visible()
    page.get_by_role("button", name="Run hybrid solver").click()
    expect(page.get_by_text(re.compile(r"Converged.*solver error \d\.\de-0[78]"))).to_be_visible()
    assert page.evaluate(f"{MODEL}('hybrid').data.c0.at(-1)") == pytest.approx(final_s(page))
    page.locator(".cost select").select_option("overlaps")
    page.get_by_role("button", name="Run hybrid solver").click()
    expect(page.get_by_text(re.compile(r"Converged.*rounds, at a measured cost of 0\.0"))).to_be_visible()

    page.locator(".model select").select_option("sizr")
    expect(page.get_by_text("No R0")).to_be_visible()
    page.locator(".backend select").select_option("aer")
    page.get_by_role("button", name="Run hybrid solver").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("Cancelled.")).to_be_visible()
    page.evaluate(f"() => {{ {MODEL}('backend').setv({{options: ['ibm:ibm_fez'], value: 'ibm:ibm_fez'}}) }}")
    page.get_by_role("button", name="Run hybrid solver").click()
    expect(page.get_by_text("unknown backend 'ibm:ibm_fez'")).to_be_visible()
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")


@pytest.mark.slow
def test_it_listens_on_loopback_and_refuses_other_origins(server):
    process, port = server
    listening = [
        each.laddr for each in psutil.Process(process.pid).net_connections() if each.status == "LISTEN"
    ]
    assert listening == [("127.0.0.1", port)]

    def status(path, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status

    assert status("/") == 200
    assert status("/", Host="other.example") == status("/autoload.js", Origin="http://other.example") == 403
    assert status("/ws", Origin="http://127.0.0.1:1", Upgrade="websocket", Connection="Upgrade") == 403


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    result = cli("explore")
    assert result.status == 2 and "pip install '.[explorer]'" in result.err


def test_the_trajectory_cost_brings_its_own_parts_and_points(page):
    expect(page.locator(".points input")).to_be_hidden()
    page.locator(".cost select").select_option("trajectory")
    expect(page.locator(".ansatz select")).to_have_value("chain")
    expect(page.locator(".optimizer select")).to_have_value("gauss-newton")
    page.locator(".points input").fill("32")
    page.locator(".points input").press("Enter")
    page.get_by_role("button", name="Run hybrid solver").click()
    expect(page.get_by_text(re.compile(r"Converged.*127 angles hold 128 unknowns"))).to_be_visible()
