import pytest

from tests.browser import PHONE, expect, fits, open_page
from tests.server.serving import running


@pytest.fixture(scope="module")
def page():
    with open_page(PHONE) as page:
        yield page


def test_the_keyboard_translates_shows_links_chooses_and_corrects(page, server):
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(server.url)
    expect(page.get_by_label("Text")).to_be_enabled()
    press, target = page.keyboard.press, page.get_by_label("Translation")
    press("Tab")
    press("Tab")
    page.keyboard.insert_text("😀. Le bateau vert")
    expect(target).to_have_value("😀. The green boat")
    press("ArrowLeft")
    expect(page.locator(".linked")).to_have_text(["vert", "green"])

    for _ in range(4):  # Past the translation, the button that saves it, and the best one.
        press("Tab")
    second = page.locator(":focus").text_content()
    press("Enter")
    assert target.input_value() == second != "😀. The green boat"

    target.fill("😀. The emerald yacht")
    press("Tab")
    press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    assert server.translate("😀. Le bateau vert") == "😀. The emerald yacht"
    assert {url.rsplit("/", 1)[0].removesuffix("/frontend") for url in fetched} == {server.url}


def test_markup_stays_text_and_any_script_fits_a_phone(page, server):
    page.goto(server.url)
    page.get_by_label("Languages").select_option(label="English → French")
    markup = "<img src=x onerror=alert(1)> " + "w" * 80
    page.get_by_label("Text").fill(f"the cat {markup}")
    expect(page.get_by_label("Translation")).to_have_value(f"le chat {markup}")
    assert page.locator("img").count() == 0
    assert fits(page)
    page.get_by_label("Text").fill("שלום")
    expect(page.get_by_label("Translation")).to_have_value("שלום")
    for area in page.locator(".box > *").all():
        expect(area).to_have_css("direction", "rtl")


def test_the_page_asks_for_a_key_and_offers_no_saving_without_learning(page, plain):
    with running(plain, key="sesame") as server:
        page.goto(server.url)
        page.get_by_label("Text").fill("le chat")
        expect(page.get_by_role("status")).to_have_text("This server needs an API key.")
        page.get_by_label("Key").fill("sesame")
        page.keyboard.press("Enter")
        expect(page.get_by_label("Translation")).to_have_value("the cat")
        expect(page.locator("#save")).to_be_hidden()
