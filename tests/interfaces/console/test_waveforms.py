"""The menu of waveforms, and which one the link uses."""

from playwright.sync_api import expect


def test_a_neighbour_shows_its_waveform_and_why_and_the_menu_keeps_the_band(fleet, console, until, has_truth):
    near, _ = fleet(0, 30, profile=None, band_hz=[20e3, 30e3])
    menu = console.visit(near)("#waveform")
    expect(menu.locator("option:checked")).to_have_text("automatic · 20–30 kHz")
    console.send("hello", to=2, acknowledged=True)
    expect(console.row("hello")).to_contain_text("acknowledged")

    def shows_the_links_choice():
        [peer] = near.link.status()["neighbours"]
        return console("#neighbours .why").all_inner_texts() == [f"{peer['profile']}: {peer['why']}"]

    until(shows_the_links_choice)
    menu.select_option("qpsk-20k")
    expect(console("#neighbours .why")).to_contain_text("qpsk-20k: The link keeps to")
    low_hz, high_hz = near.link.modem.profile.band_hz
    assert 19.9e3 < low_hz < high_hz < 30.1e3
    menu.select_option("auto")
    expect(console("#identity")).to_contain_text("adapting")
    menu.select_option("qpsk-20k")
    until(lambda: near.link.status()["settings"]["profiles"] == [])


def test_a_sound_card_shows_its_fault_and_only_the_waveforms_that_fit(fleet, console, as_on_hardware):
    [served] = fleet(0, profile="audio-100")
    card = {"backend": "audio", "rate_hz": 48_000, "fault": "The sound card is unplugged.", "profile": "my-own"}
    served.modem.parts.update({key: lambda value=value: value for key, value in card.items()})
    expect(console.visit(served)("#waveform")).to_have_value("my-own")
    expect(console("#warnings")).to_have_text(card["fault"])
    offered = console("#waveform").inner_text()
    assert "audio-100" in offered and "ffh-500" not in offered and console("#water-panel").is_hidden()
