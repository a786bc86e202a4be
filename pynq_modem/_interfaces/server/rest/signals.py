"""Routes for samples: waveform upload, capture download and the spectrum."""

import asyncio
import base64
import io
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import lru_cache

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import JSONResponse, Response
from scipy import fft

from ...._errors import ModemError, missing_extra
from ...._modem import Transmission
from ...._modem.clip import Clip
from ...._modem.hooks import Hooks
from ...._recordings import open_recording
from ..modem import ServedModem, describe
from .download import Download
from .schemas import MAX_TIME_S, Spectrum, TransmissionRecord

MAX_UPLOAD_S = MAX_CAPTURE_S = 10
MAX_CAPTURES = 2
MAX_UPLOAD_RATE_HZ = 2e6
ROW_S = 0.02  # of the spectrum
BINS = 200
_ROWS_AT_ONCE = 4  # a console begins by asking for 200, whose samples and transforms would take 50 MB
MOST_POINTS = 1000  # of the constellation

_BYTES = {"schema": {"type": "string", "format": "binary"}}
_UPLOAD = {"requestBody": {"content": {"application/octet-stream": _BYTES}}}


def router(served: ServedModem, modulator: ThreadPoolExecutor) -> APIRouter:
    routes = APIRouter(tags=["samples"])
    hooks = served.hooks
    captures = asyncio.Semaphore(MAX_CAPTURES)
    drawing = asyncio.Lock()

    @routes.post("/waveform", responses={200: {"model": TransmissionRecord}}, openapi_extra=_UPLOAD)
    async def send_waveform(request: Request, start_s: float | None = Query(None, ge=0, le=MAX_TIME_S)) -> Response:
        """Queue the body, a mono WAV or FLAC file of any rate and up to 10 s. `level_db` scales it."""
        body = await request.body()

        def send() -> Transmission:
            return served.modem.send_waveform(read_upload(body, hooks.rate_hz), start_s)

        return JSONResponse(describe(await asyncio.wrap_future(modulator.submit(send))))

    async def gather(start_s: float, duration_s: float) -> Clip:
        """A second at a time, as it is heard, since the modem keeps only a few."""
        rate_hz, first = hooks.rate_hz, round(start_s * hooks.rate_hz)
        clip = Clip(hooks.clip(start_s, 0).stream, first, first + round(duration_s * rate_hz), [])
        for at in range(clip.first, clip.end, rate_hz):
            stop = min(at + rate_hz, clip.end)
            while round(hooks.heard_until_s * rate_hz) < stop:
                if served.events.closed:
                    raise HTTPException(503, "The modem is stopping.")
                await asyncio.sleep(ROW_S)
            clip.pieces.extend((await asyncio.to_thread(hooks.clip, at / rate_hz, (stop - at) / rate_hz)).pieces)
        return clip

    @routes.get("/capture", response_class=Response, responses={200: {"content": {"audio/wav": _BYTES}}})
    async def capture(
        duration_s: float = Query(1, ge=1e-6, le=MAX_CAPTURE_S),
        start_s: float | None = Query(None, ge=0, le=MAX_TIME_S, description="Now, unless given; up to 5 s ago"),
    ) -> Response:
        """What the modem hears, as a WAV file at its own rate, with a channel for each hydrophone.

        The header Start-Seconds gives its time, and Lost-Samples lists each [first, count] that never came.
        """
        start_s = hooks.heard_until_s if start_s is None else start_s
        if start_s > hooks.heard_until_s + MAX_CAPTURE_S:
            raise ModemError(f"start_s is over {MAX_CAPTURE_S} s ahead: it is now {hooks.time_s:.3f} s. Ask later.")
        if captures.locked():
            raise HTTPException(429, f"{MAX_CAPTURES} captures are under way. Wait for them.", {"Retry-After": "1"})
        await captures.acquire()
        try:
            clip = await gather(start_s, duration_s)
            headers = {
                "Start-Seconds": f"{clip.start_s:.6f}",
                "Lost-Samples": json.dumps(clip.lost()),
                "Content-Length": str(clip.wav_bytes),
                "Content-Disposition": 'attachment; filename="capture.wav"',
            }
            return Download(clip.wav_parts(), headers, "audio/wav", when_over=captures.release)
        except BaseException:
            captures.release()
            raise

    @routes.get("/spectrum", responses={200: {"model": Spectrum}})
    async def spectrum(
        rows: int = Query(1, ge=1, le=200, description="At most this many of the latest, 20 ms each"),
        after_s: float = Query(0, ge=0, le=MAX_TIME_S, description="Only rows after this, the last answer's `end_s`"),
        max_hz: float = Query(200e3, ge=0, le=1e6, description="The top of the span, from 10 to 500 kHz"),
    ) -> Response:
        """The power density of what the modem hears, in 200 steps of frequency."""
        return JSONResponse(await asyncio.to_thread(latest_spectra, hooks, rows, after_s, max_hz))

    @routes.get("/constellation", include_in_schema=False)  # for the console, and no promise to programs
    def constellation() -> dict[str, object]:
        """Up to 1,000 equalised symbols of the last detection, as [real, imaginary]. FSK and JANUS have none."""
        last = served.last_detection
        symbols = np.ravel(last.trace.get("symbols", ()) if last else ()).astype(complex)
        symbols = symbols[np.isfinite(symbols)]
        symbols = symbols[np.linspace(0, len(symbols) - 1, min(len(symbols), MOST_POINTS)).astype(int)]
        points = np.c_[symbols.real, symbols.imag].round(3).tolist()
        return {"time_s": last and float(last.time_s), "profile": last and last.profile, "points": points}

    @routes.get("/inside", include_in_schema=False)  # for the console too
    async def inside(time_s: float = Query(ge=-1, le=MAX_TIME_S)) -> dict[str, str]:
        """The page that `plot --packet` draws, of the detection at this time."""
        if drawing.locked():
            raise HTTPException(429, "Another packet is being drawn. Wait for it.", {"Retry-After": "1"})
        async with drawing:
            return await asyncio.to_thread(packet_page, served, time_s)

    return routes


def packet_page(served: ServedModem, time_s: float) -> dict[str, str]:
    try:
        from ...._study.packet_page import draw_packet, heading
    except ModuleNotFoundError:
        raise missing_extra("matplotlib", "A look inside a packet") from None
    event = served.detections.looked_into(time_s)
    png = io.BytesIO()
    draw_packet(event).savefig(png, format="png")
    return {"png": base64.b64encode(png.getvalue()).decode(), "words": " ".join(heading(event))}


def read_upload(body: bytes, modem_rate_hz: int) -> np.ndarray:
    with tempfile.NamedTemporaryFile() as file:
        try:
            file.write(body)
            file.flush()
            rate_hz, samples = _read_mono(file.name)
        except (ModemError, OSError) as error:
            raise ModemError(f"body: {str(error).replace(file.name, 'the upload')}") from None
    if rate_hz == modem_rate_hz:
        return samples
    from scipy.signal import resample_poly

    ratio = Fraction(rate_hz / modem_rate_hz).limit_denominator(10_000)
    samples = resample_poly(samples, ratio.denominator, ratio.numerator)
    return samples / max(np.abs(samples).max(), 1)  # the peaks between samples may be higher


def _read_mono(path: str) -> tuple[float, np.ndarray]:
    def refuse(repair: str) -> None:
        if "clipped" not in repair:  # full scale is a fault in a recording, but not in a waveform
            raise ModemError(f"{repair} A damaged file is not sent.")

    with open_recording(path, refuse) as recording:
        if (
            recording.channels != 1
            or recording.centre_hz is not None
            or not 8e3 <= recording.rate_hz <= MAX_UPLOAD_RATE_HZ
        ):
            raise ModemError("it must have one channel, and a sample rate from 8 kHz to 2 MHz.")
        blocks, count = [], 0
        for block in recording.blocks:
            blocks.append(block[0])
            if (count := count + block.shape[1]) > MAX_UPLOAD_S * recording.rate_hz:
                raise ModemError(f"it lasts over {MAX_UPLOAD_S} s. Send it in parts.")
        return recording.rate_hz, np.concatenate(blocks)


def latest_spectra(hooks: Hooks, most: int, after_s: float, max_hz: float) -> dict[str, object]:
    rate_hz, row = hooks.rate_hz, round(ROW_S * hooks.rate_hz)
    row_s, last = row / rate_hz, round(hooks.heard_until_s * rate_hz) // row
    count = max(min(most, last - round(after_s / row_s)), 0)
    size = _fft_size(row, rate_hz, max_hz)
    window = np.hanning(size).astype(np.float32)
    rows_db = []
    for first in range(last - count, last, _ROWS_AT_ONCE):
        rows = min(_ROWS_AT_ONCE, last - first)
        segments = hooks.samples(first * row_s, rows * row_s).samples.reshape(rows, row // size, size)
        power = np.square(np.abs(fft.rfft(segments * window)[..., :BINS])).mean(axis=1)
        density_db = 10 * np.log10(power * (2 / (rate_hz * float(window @ window))) + 1e-20)
        rows_db += np.rint(density_db).astype(int).tolist()
    return {"bin_hz": rate_hz / size, "row_s": row_s, "end_s": last * row / rate_hz, "rows_db": rows_db}


@lru_cache(maxsize=16)
def _fft_size(row: int, rate_hz: int, max_hz: float) -> int:
    """The longest that divides a row, and whose first BINS values reach `max_hz`."""
    sizes = [size for size in range(2 * BINS, row) if not row % size] + [row]
    return max((size for size in sizes if BINS * rate_hz / size >= max_hz), default=sizes[0])
