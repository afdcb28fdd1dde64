"""The map in Chromium, on the demo's district."""

import base64
import re

import pytest
from playwright.sync_api import expect

from tests.browser import TABLET, UPRIGHT_TABLET

FIRE = "/api/v1/incidents/demo-fire"
NO_LINK = (
    "ERR_INTERNET_DISCONNECTED",
    "ERR_CONNECTION",
    "ERR_NETWORK",
    "ERR_INCOMPLETE",
    "ERR_FAILED",
    "ERR_EMPTY",
)
PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)
HYDRANTS = '.marker [data-kind="hydrant"]'


@pytest.fixture
def open_map(visit, district):
    def opened(role="commander", **options):
        page = visit(
            district, "/map?incident=demo-fire", token=district.tokens[role], **{"viewport": TABLET} | options
        )
        page.wait_for_selector(".link-state.live")
        page.wait_for_selector(HYDRANTS)
        return page

    return opened


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def tap_map(page, east, south):
    """Taps that many pixels from the map's centre."""
    box = page.locator(".map-canvas").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2 + east, box["y"] + box["height"] / 2 + south)


def save(page, **fields):
    for label, value in fields.items():
        page.get_by_label(label, exact=True).fill(value)
    press(page, "Save")
    expect(page.locator("dialog")).to_have_count(0)


def test_the_radios_questions_are_answered_without_a_tap(open_map, district):
    page = open_map()
    answers = {
        "coming": r"B-2.*Next.*S-1.*Ambulance.*Z-2.*Water carrier",
        "onScene": r"11 people.*B-1.*Q-1",
        "free": r"B-3.*H-2",
        "water": r"G-607.*56\sm\sSW.*Piscina",
        "post": r"108\sm\sSW",
        "wind": r"18\skm/h from SW.*31%",
    }
    for viewport in (UPRIGHT_TABLET, TABLET):
        page.set_viewport_size(viewport)
        for name, text in answers.items():
            expect(page.locator(f'[data-answer="{name}"]')).to_contain_text(re.compile(text))
            expect(page.locator(f'[data-answer="{name}"]')).to_be_in_viewport(ratio=0.98)
    expect(page.locator(".score")).to_have_text(["20", "19", "16"])
    sizes = page.eval_on_selector_all(
        "main button", "all => all.map(one => one.getBoundingClientRect().height)"
    )
    assert min(sizes) >= 44

    markup = "<img src=x onerror=alert(1)>"
    marker = page.locator('.marker[title^="H-2"]')
    unit = district.get("/api/v1/units/B-1").json()
    district.put(
        "/api/v1/units/H-2", json={"lat": unit["lat"] - 0.001, "lon": unit["lon"] + 0.002, "notes": markup}
    )
    district.post("/api/v1/messages", json={"from": "police", "to": ["bomberos"], "text": f"GAV {markup}"})
    expect(marker).to_be_in_viewport()
    expect(page.locator(".message", has_text=markup)).to_have_count(1)
    expect(page.locator(".message", has_text=markup)).to_contain_text("GAV [")
    marker.click()
    expect(page.locator(".popup")).to_contain_text(markup)


def test_a_firefighter_looks_switches_layers_and_measures_in_spanish(open_map):
    page = open_map("reader", lang="es")
    for hidden in (".advice", 'text="Marcar"', '[aria-label="Editar"]'):
        expect(page.locator(hidden)).to_have_count(0)
    press(page, "Capas")
    page.locator(".map-menu").get_by_label("Grifo").uncheck()
    expect(page.locator(HYDRANTS)).to_have_count(0)
    press(page, "Medir")
    tap_map(page, 130, 120)
    tap_map(page, 230, 120)
    # A pixel at zoom 17 is 0.98 m at this latitude.
    expect(page.locator(".map-prompt")).to_contain_text(re.compile(r"Distancia: 98\sm"))
    page.keyboard.press("Escape")
    page.locator(".incident-row.current").click()
    page.locator("dialog .incident-row", has_text="10-4").click()
    expect(page.locator('[data-answer="onScene"]')).to_contain_text("R-1")


def test_the_commander_draws_a_building_attaches_a_photo_and_edits_the_matrix(open_map, district):
    page = open_map()
    press(page, "Mark")
    press(page, "Draw a building")
    for corner in ((150, 110), (220, 110), (220, 170), (150, 170)):
        tap_map(page, *corner)
    press(page, "Done")
    page.get_by_label("Dry riser").select_option("Yes")
    save(page, Name="Bodega", Floors="3")
    tap_map(page, 200, 150)
    expect(page.locator(".popup")).to_contain_text(re.compile("Bodega.*Floors3.*Dry riserYes"))
    press(page, "The incident is here")
    press(page, "Details")
    expect(page.locator("dialog")).to_contain_text("Bodega")
    page.locator("input[type=file]").set_input_files(
        {"name": "plan.png", "mimeType": "image/png", "buffer": PIXEL}
    )
    page.get_by_role("button", name="plan.png").click()
    expect(page.locator("img.attachment")).to_have_js_property("naturalWidth", 1)
    press(page, "Close")
    press(page, "Close")
    assert district.get(f"{FIRE}/situation").json()["building"]["properties"]["floors"] == 3

    press(page, "Edit the decision matrix")
    save(page, **{"Hydrant: near": "1"})
    expect(page.locator(".score")).to_have_text(["19", "16", "11"])
    press(page, "Edit the decision matrix")
    press(page, "Restore the default")
    expect(page.locator(".score")).to_have_text(["20", "19", "16"])


def test_with_the_link_cut_the_page_reloads_and_edits_wait(open_map, visit, district):
    visit.tolerate(*NO_LINK, "status of 409")
    page = open_map(geolocation={"latitude": -34.906, "longitude": -71.405}, permissions=["geolocation"])
    page.wait_for_function("() => navigator.serviceWorker.controller")
    page.wait_for_selector(".message")
    # The browser's switch alone would leave the service worker a way through.
    page.context.set_offline(True)
    district.stop()
    page.reload()
    expect(page.locator(".strip.warn")).to_contain_text(
        re.compile(r"No link\. What you see is \d+ (s|min) old")
    )
    for part in (HYDRANTS, ".message", ".recommendation", '[data-answer="coming"] .unit'):
        expect(page.locator(part).first).to_be_attached()
    expect(page.locator(".own-way")).to_contain_text(re.compile(r"111\sm\sN "))
    page.context.set_geolocation({"latitude": -34.903, "longitude": -71.405})
    expect(page.locator(".own-way")).to_contain_text(re.compile(r"222\sm\sS "))
    turned = "new DeviceOrientationEvent('deviceorientationabsolute', {alpha: 270, absolute: true})"
    page.evaluate(f"dispatchEvent({turned})")
    expect(page.locator(".own-way")).to_contain_text("Heading E (90°)")

    press(page, "Edit")
    save(page, Address="Los Queltehues 1010")
    press(page, "Mark")
    press(page, "Point of interest")
    tap_map(page, 100, 150)
    save(page, Name="Portón cerrado")
    page.reload()
    expect(page.locator(".strip.warn")).to_contain_text("2 edits wait to be sent")
    expect(page.locator(".incident-row.current")).to_contain_text("Los Queltehues 1010")
    expect(page.locator('.marker[title="Portón cerrado"]')).to_be_visible()

    district.start()
    district.request("PATCH", FIRE, json={"address": "Los Queltehues 990"})
    page.context.set_offline(False)
    expect(page.locator(".strip")).to_have_text(["1 edit was refused. Tap to review it."])
    assert "Portón cerrado" in district.get("/api/v1/layers/point-of-interest").content.decode()
    page.reload()
    expect(page.locator(".incident-row.current")).to_contain_text("Los Queltehues 990")
    page.locator(".strip.bad").click()
    expect(page.locator("dialog")).to_contain_text(re.compile("Los Queltehues 1010.*Someone else changed"))
    press(page, "Use mine")
    expect(page.locator("dialog")).to_contain_text("Everything is sent")
    assert district.get(FIRE).json()["address"] == "Los Queltehues 1010"


def test_the_demos_units_move_over_a_pmtiles_base_map(visit, serve, public_data):
    tiles = public_data / "geo/stamen_toner_z3.pmtiles"
    server = serve("--demo", "--set", f"basemap={tiles}", env={"TOCSIN_DEMO_MOTION": "true"})
    page = visit(server, "/map", viewport=TABLET)
    expect(page.locator("img.leaflet-tile-loaded").first).to_have_js_property("naturalWidth", 256)
    coming = page.locator('[data-answer="coming"] [data-key="B-2"] .what small')
    expect(coming).not_to_have_text(coming.inner_text())
