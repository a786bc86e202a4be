"""Photos as people have them, and streams as the water leaves them."""

import io
import random
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

from pynq_modem._pictures import BadPicture, encode_picture, is_picture, render_picture

RED = (200, 30, 30)


def saved(picture, kind="PNG", **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    file.seek(0)
    return file


def seen(stream):
    return Image.open(io.BytesIO(render_picture(stream)))


def error_rms(picture, truth):
    return np.sqrt(np.mean((np.asarray(picture, float) - np.asarray(truth, float)) ** 2))


@pytest.fixture(scope="module")
def stream(photo):
    return encode_picture(saved(photo), 6000)


def test_no_cut_is_worse_than_a_shorter_one_and_each_doubling_is_better(photo, stream):
    assert 5500 < len(stream) <= 6000
    errors = {cut: error_rms(seen(stream[:cut]), photo) for cut in (250, 300, 500, 777, 1000, 1300, 2000, 2400, 4000)}
    assert list(errors.values()) == sorted(errors.values(), reverse=True)
    assert errors[250] > errors[500] > errors[1000] > errors[2000] > errors[4000] > error_rms(seen(stream), photo)
    assert errors[2000] < 1.15 * error_rms(seen(encode_picture(saved(photo), 2000)), photo)


@pytest.mark.parametrize("cut", [250, 354, 1000, 2828])
def test_the_bytes_after_a_layers_end_are_never_used(stream, cut):
    assert render_picture(stream[:cut]) == render_picture(stream[:cut] + b"\x55" * 90)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_is_upright_and_its_tags_stay_behind(photo, kind, orientation):
    tags = Image.Exif()
    tags.update({0x0112: orientation, 0x010E: "the wreck's position"})
    file = saved(photo.resize((48, 32)), kind, exif=tags)
    stream = encode_picture(file)
    assert error_rms(seen(stream), ImageOps.exif_transpose(Image.open(file))) < 2 and b"wreck" not in stream


@pytest.mark.parametrize(
    ("picture", "options", "colour"),
    [
        (Image.new("RGBA", (40, 30), (0, 0, 0, 0)), {}, (255, 255, 255)),
        (Image.new("LA", (40, 30), (0, 128)), {}, (127, 127, 127)),
        (Image.new("P", (40, 30)), {"kind": "GIF", "transparency": 0}, (255, 255, 255)),
        (Image.new("RGB", (40, 30), RED).convert("CMYK"), {"kind": "JPEG"}, RED),
        (Image.new("1", (40, 30), 1), {}, (255, 255, 255)),
        (Image.fromarray(np.uint16([[0, 1000, 4000]] * 3)), {}, (64, 64, 64)),
        (Image.new("RGB", (1, 1), RED), {}, RED),
        (Image.new("RGB", (9000, 1), RED), {"kind": "BMP"}, RED),
    ],
)
def test_every_kind_of_pixel_and_shape(picture, options, colour):
    got = seen(encode_picture(saved(picture, **options))).convert("RGB")
    assert got.getpixel((got.width // 2, got.height // 2)) == pytest.approx(colour, abs=3)


def test_a_huge_photo_is_shrunk_and_a_larger_one_refused():
    file = saved(Image.new("L", (4000, 3000), 90), "JPEG")
    assert seen(encode_picture(file, 2000)).size == (640, 480)
    claimed = file.getvalue().replace(bytes.fromhex("0bb8 0fa0"), bytes.fromhex("ea60 ea60"), 1)
    with pytest.raises(BadPicture, match="60000 by 60000"):
        encode_picture(io.BytesIO(claimed))


def test_what_is_no_photo_is_refused(photo):
    for content in (b"", b"\xff\xd8", b"%!PS-Adobe-3.0 EPSF-3.0\n", saved(photo, "JPEG").getvalue()[:2000]):
        with pytest.raises(BadPicture, match="as JPEG"):
            encode_picture(io.BytesIO(content))


def test_only_our_own_streams_reach_the_decoder(photo, stream):
    for other in (saved(photo).getvalue(), saved(photo, "JPEG2000", no_jp2=True).getvalue(), stream[:100]):
        assert not is_picture(other)
        with pytest.raises(BadPicture, match="not a picture"):
            render_picture(other)
    with pytest.raises(BadPicture, match="Too little"):
        render_picture(stream[:249])
    with pytest.raises(BadPicture, match="65536 by 65536"):
        render_picture(stream.replace(stream[8:16], 2 * (65536).to_bytes(4, "big")))


def test_a_damaged_stream_gives_a_picture_or_a_clear_error(photo):
    stream = encode_picture(saved(photo.resize((64, 48))), 600)
    chance = random.Random(0)
    outcomes = set()
    for _ in range(200):
        damaged = bytearray(stream)
        damaged[chance.randrange(len(stream))] = chance.randrange(256)
        try:
            outcomes.add(seen(bytes(damaged)).size)
        except BadPicture:
            outcomes.add("refused")
    assert outcomes == {(64, 48), "refused"}


def test_a_stream_that_release_1_2_left_in_an_inbox():
    stream = (Path(__file__).parents[1] / "release/stored/1.2/picture.j2k").read_bytes()
    truth = Image.radial_gradient("L").convert("RGB")
    assert error_rms(seen(stream), truth) < error_rms(seen(stream[:260]), truth) < 8
