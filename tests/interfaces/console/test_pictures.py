"""A photo, from one console to another."""

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

DRAWN = "document.querySelector('canvas.picture').toDataURL()"


@pytest.mark.full
def test_a_picture_sharpens_until_it_is_good_enough(fleet, console, page, photo, tmp_path, until, as_on_hardware):
    near, far = fleet(0, 10, speedup=2, profile="ffh-2000")
    photo.save(tmp_path / "reef.png")
    console.visit(near)("#peer").fill("2")
    page.get_by_label("The picture's budget").fill("60")
    with page.expect_file_chooser() as chooser:
        console.button("Send a picture").click()
    chooser.value.set_files(tmp_path / "reef.png")
    expect(console(".outgoing")).to_contain_text("reef.j2k")

    expect(console.visit(far)(".incoming canvas")).to_be_visible()
    first = page.evaluate(DRAWN)
    until(lambda: page.evaluate(DRAWN) != first)
    console.button("Good enough").click()
    expect(console(".delivered canvas")).to_be_visible()
    expect(console(".delivered")).to_contain_text("before its end")
    with page.expect_download() as download:
        console.button("Save").click()
    assert download.value.suggested_filename == "reef.png"
    assert np.corrcoef(np.ravel(Image.open(download.value.path())), np.ravel(photo))[0, 1] > 0.9
    expect(console.visit(near)(".outgoing")).to_contain_text("enough")
    console.expect_counts(sent=1, lost=0)
