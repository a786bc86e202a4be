"""A picture's quality against the bytes that have come, for docs/results/link.md.

python benchmarks/pictures.py PHOTO [SHEET.png]   crops it to 640 by 480; the sheet shows each step
"""

import io
import sys

import numpy as np
from PIL import Image, ImageFile, ImageOps

from pynq_modem._pictures import encode_picture, render_picture

SIZE = 640, 480
CUTS = 500, 1000, 2000, 4000, 8000, 20_000


def psnr_db(file, photo):
    try:
        errors = np.asarray(Image.open(io.BytesIO(file)), float) - np.asarray(photo, float)
    except OSError:
        return np.nan
    return 10 * np.log10(255**2 / np.mean(errors**2))


def saved(photo, kind, **options):
    photo.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def main(path, sheet_path=None):
    photo = ImageOps.fit(Image.open(path).convert("RGB"), SIZE)
    plain = saved(photo, "BMP")
    stream = encode_picture(io.BytesIO(plain))
    jpegs = (saved(photo, "JPEG", quality=quality, progressive=True) for quality in range(95, 0, -1))
    jpeg = next(each for each in jpegs if len(each) <= CUTS[-1])
    steps = [render_picture(stream[:cut]) for cut in CUTS]
    one_short = [render_picture(stream[: cut - 1]) for cut in CUTS[:-1]]
    ImageFile.LOAD_TRUNCATED_IMAGES = True
    rows = {"as sent": steps, "one byte fewer": one_short, "progressive JPEG": [jpeg[:cut] for cut in CUTS]}
    print("bytes", *CUTS, sep="\t")
    for name, files in rows.items():
        print(name, *(f"{psnr_db(file, photo):.1f}" for file in files), sep="\t")
    if sheet_path:
        sheet = Image.new("RGB", (3 * SIZE[0], 2 * SIZE[1]))
        for place, file in enumerate(steps):
            sheet.paste(Image.open(io.BytesIO(file)), (place % 3 * SIZE[0], place // 3 * SIZE[1]))
        sheet.save(sheet_path)


if __name__ == "__main__":
    main(*sys.argv[1:])
