import lab
import pytest


@pytest.mark.skipif(not lab.CHROMIUM, reason="no Chromium on the PATH, so no test in a browser")
def test_a_newcomer_moves_a_slider(tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    with lab.server(tmp_path) as (address, token), lab.browser() as page:
        assert address.startswith("http://127.0.0.1:")
        page.goto(f"{address}?token={token}")
        expect(page.locator(".jp-RenderedImage img").first).to_be_attached()  # the static view
        lab.run_all(page)
        page.get_by_role("heading", name="Start here").evaluate("node => node.scrollIntoView()")
        explorer = page.locator(".jp-OutputArea-output .widget-vbox").first
        picture = explorer.locator("img.widget-image")
        for label, key in (("α", "ArrowLeft"), ("time", "Home")):
            before, source = picture.screenshot(), picture.get_attribute("src")
            slider = explorer.locator(".widget-slider").filter(
                has=page.get_by_text(label, exact=True)
            )
            slider.locator(".noUi-handle").press(key)
            expect(picture).not_to_have_attribute("src", source)
            picture.evaluate("image => image.decode()")
            assert picture.screenshot() != before
        explorer.get_by_text("Copy as code").click()
        assert "Deckelnick(alpha=49)" in explorer.locator("textarea").input_value()
