"""The console's page, in a real browser."""

import os
import re
import shutil
import signal

import pytest
import xarray as xr
from consoles import console
from playwright.sync_api import expect, sync_playwright
from processes import events, summary, until

HTML = '<img src=x onerror="document.title=1"><b>bold</b>'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def opened(browser, client, trouble):
    page = browser.new_page()
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: f":{client.port}/" in request.url or trouble.append(request.url))
    page.goto(client.url)
    return page


def number(page, name):
    return float(page.inner_text(f"#{name}").replace("\u2013", "nan"))


def test_an_operator_watches_changes_the_damping_and_stops(browser):
    trouble = []
    with console("run", "wavestar", "--duration=300") as (process, operator, viewer):
        page = opened(browser, viewer, trouble)
        expect(page.locator("#source")).to_have_text("SIMULATION \u00b7 VIEW ONLY")
        expect(page.locator("#stop")).to_be_hidden()
        page.keyboard.press("Escape")
        page.close()

        page = opened(browser, operator, trouble)
        expect(page.locator("#state")).to_have_text("RUNNING")
        expect(page.locator("#zero")).to_be_disabled()
        for canvas in page.locator("canvas").all():
            first = canvas.evaluate("c => c.toDataURL()")
            until(lambda canvas=canvas, first=first: canvas.evaluate("c => c.toDataURL()") != first)
        page.fill("#gain-damping", "9000")
        page.click("#apply")
        expect(page.locator("#reply")).to_contain_text("unstable")
        page.fill("#gain-damping", "16")
        page.click("#apply")
        until(lambda: number(page, "realised") == pytest.approx(16, rel=0.03))
        page.fill("#note", HTML)
        page.click("#save")
        expect(page.locator("#reply")).to_have_text(f"Noted: {HTML}")
        page.keyboard.press("Escape")
        expect(page.locator("#state")).to_have_text("STOPPED")
        assert (process.wait(), trouble, page.locator("img").count()) == (0, [], 0)
        page.close()

    told = [(e["kind"], e.get("gains") or e.get("text") or e.get("reason")) for e in events("run")]
    assert [pair for pair in told if pair[0] in ("gains", "note", "stop")] == [
        ("gains", {"damping": 16}),
        ("note", HTML),
        ("stop", "operator"),
    ]
    with xr.open_dataset("run/run.nc") as data:
        assert (data.damping.values[[0, -1], 0].tolist(), summary("run")["outcome"]) == ([10, 16], "stopped")


@pytest.mark.slow
def test_the_page_says_to_stop_the_waves_until_disarm_is_pressed_again(browser):
    trouble, large = [], ("--set=sea.height=0.3", "--set=sea.period=1", "--set=law.damping=15")
    with console("run", "wavestar", *large) as (_, operator, _):
        page = opened(browser, operator, trouble)
        operator.sees(lambda status: status.get("time", 0) > 4)
        expect(page.locator("#waves")).to_be_hidden()
        page.click("#disarm")
        expect(page.locator("#waves")).to_be_visible()
        expect(page.locator("#state")).to_have_text("STILL DAMPING")
        page.click("#disarm")
        expect(page.locator("#state")).to_have_text("IDLE")
        expect(page.locator("#waves")).to_be_hidden()
        expect(page.locator("#alarms")).to_contain_text("stroke")
        page.close()
    assert ([e["stage"] for e in events("run") if e["kind"] == "letting_go"], trouble) == (
        ["waiting", "overridden"],
        [],
    )


def test_a_fault_of_an_array_is_in_words_and_a_lost_connection_leaves_no_old_numbers(browser):
    fault, trouble = '--set=axes.float2.sim.faults=[{at=1.5,kind="force_lost"}]', []
    with console("run", "aalborg-array", fault) as (process, operator, _):
        page = opened(browser, operator, trouble)
        expect(page.locator("#state")).to_have_text("FAULT")
        expect(page.locator("#alert")).to_contain_text(
            re.compile("Axis float2.*Stop the waves.*Check the load cell", re.S)
        )
        expect(page.locator("#axes tr")).to_have_count(6)
        os.kill(process.pid, signal.SIGSTOP)
        expect(page.locator("#state")).to_have_text("NO CONNECTION")
        assert (page.inner_text("#force_used"), trouble) == ("\u2013", [])
        os.kill(process.pid, signal.SIGCONT)
        expect(page.locator("#state")).to_have_text("FAULT")
        page.close()
