"""The plots and meters, which need water that carries samples."""

import re

import pytest
from playwright.sync_api import expect

from pynq_modem._modem import hooks_of

BRIGHT_SHARE = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(45, 22, canvas.width - 60, canvas.height - 50);
    return data.filter((value, i) => i % 4 === 1 && value > 200).length / (data.length / 4);
}"""
TINY = {"width": 320, "height": 200}  # it costs little to draw


def test_switch_send_once_and_watch_the_echo(serve, console, page, hear, until):
    served = serve(site="harbour")
    console.visit(served, waterfall=True)("#waveform").select_option("ffh-1000")
    expect(console("#identity")).to_contain_text("ffh-1000")
    plots = console("#waterfall"), console("#channel")
    assert all(plot.evaluate(BRIGHT_SHARE) < 0.001 for plot in plots)

    console.message.fill("hello")
    console.button("Send").dblclick()
    expect(console(".packet .payload")).to_have_text("hello")
    expect(console(".transmission .result")).to_have_text(["arrived (simulated)"])
    expect(console("#snr-note")).to_contain_text("from 1")
    assert float(page.inner_text("#snr")) > 10
    until(lambda: all(plot.evaluate(BRIGHT_SHARE) > 0.002 for plot in plots))

    hear(served, b"no response", profile="janus")
    expect(console("#channel-note")).to_be_empty()
    assert console("#channel").evaluate(BRIGHT_SHARE) < 0.001


@pytest.mark.full
def test_a_packet_has_a_constellation_and_a_page_until_a_loss_outdates_them(serve, console, page):
    served = serve(site="harbour", profile="qpsk-20k")
    served.link.configure(retries=1, max_range_m=100)
    console.visit(served).send("look")
    expect(console("#constellation-note")).to_contain_text("qpsk-20k")
    assert console("#constellation").evaluate(BRIGHT_SHARE) > 0
    console.button("Inside").click()
    picture = page.get_by_role("img", name=re.compile("qpsk-20k at .* Delivered 4 bytes"))
    expect(picture).to_be_visible()
    assert picture.evaluate("image => image.naturalWidth") > 1000
    console.button("Close").click()
    expect(picture).to_be_hidden()

    page.get_by_label("Noise").fill("-20")
    expect(console("#noise")).to_have_text("−20")
    console.send("drowned", to=1, acknowledged=True)
    expect(console.row("drowned")).to_contain_text(re.compile("not acknowledged.*Simulation: Too weak"))
    expect(console("#snr")).to_have_text("–")


@pytest.mark.full
def test_sending_over_an_echo_is_not_blamed_on_the_water(serve, console, until):
    served = serve()
    near = served.link.modem
    console.visit(served)
    near.send(bytes(100))
    echo_s = until(lambda: served.far_end.status()["sending"] and served.far_end.time_s)
    hooks_of(near).call_at(echo_s + 0.6, lambda: near.send(b"over it"))
    expect(console(".packet")).to_have_count(2)
    console.expect_counts(sent=2, lost=0, received=2)
    console.open_list("Damaged")
    expect(console(".failure").first).to_contain_text("this modem sent while it was arriving")


@pytest.mark.full
def test_clipping_and_a_sixth_tab(serve, console, page, connect):
    served = serve()
    expect(console.visit(served)("#level-note")).to_have_text("no clipping")
    connect(served.url).put("/water", json={"noise_db": 10})
    expect(console("#level-note")).to_have_text("clipping")
    expect(console("#level")).to_have_text("0")
    page.set_viewport_size(TINY)
    for _ in range(5):
        (tab := page.context.new_page()).set_viewport_size(TINY)
        tab.goto(served.url)
        expect(tab.locator("#lamp-live")).to_have_text("live")
