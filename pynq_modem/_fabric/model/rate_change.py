"""The decimator and the interpolator between the converters and 1 Msps, bit for bit as in the HDL.

Each is a fourth-order CIC between the converter's rate and 5 Msps, and one low-pass between 5 Msps and 1 Msps.
"""

import numpy as np

FIR_RATIO = 5
# Half of the symmetric low-pass, in units of 2**-22. benchmarks/rate_change.py designs it.
HALF_TAPS = (
    -115, 69, 367, 941, 1810, 2905, 4034, 4883, 5053, 4148,
    1898, -1710, -6319, -11163, -15124, -16912, -15345, -9699, -34, 12584,
    26045, 37423, 43452, 41209, 28896, 6544, -23528, -56644, -86193, -104519,
    -104182, -79377, -27251, 51161, 150594, 261943, 373359, 471909, 545517, 584858,
)  # fmt: skip


def decimate(codes: np.ndarray, ratio: int, adc_bits: int = 14) -> np.ndarray:
    """Turn signed ADC codes at `ratio` Msps into int16 samples at 1 Msps. Full scale stays full scale."""
    codes = np.asarray(codes, np.int64)
    if ratio == 1:
        return (codes << (16 - adc_bits)).astype(np.int16)
    cic_ratio = _cic_ratio(ratio)
    return fir_decimate(cic_decimate(codes, cic_ratio, adc_bits), cic_ratio**4).astype(np.int16)


def interpolate(samples: np.ndarray, ratio: int) -> np.ndarray:
    """Turn int16 samples at 1 Msps into int16 samples at `ratio` Msps."""
    if ratio == 1:
        return np.array(samples, np.int16)
    cic_ratio = _cic_ratio(ratio)
    return cic_interpolate(fir_interpolate(samples, cic_ratio**3), cic_ratio).astype(np.int16)


def cic_decimate(codes: np.ndarray, ratio: int, adc_bits: int) -> np.ndarray:
    """The top 18 bits of every `ratio`-th sum."""
    return (_cic(codes, ratio)[::ratio] << 18) >> (adc_bits + _growth_bits(ratio**4))


def cic_interpolate(values: np.ndarray, ratio: int) -> np.ndarray:
    return _saturate(_cic(_stuff(values, ratio), ratio) >> _growth_bits(ratio**3), 16)


def fir_decimate(values: np.ndarray, cic_gain: int) -> np.ndarray:
    sums = _filter(values, _taps(1, cic_gain, 18))[FIR_RATIO - 1 :: FIR_RATIO]
    return _saturate(_round(sums, 20), 16)


def fir_interpolate(samples: np.ndarray, cic_gain: int) -> np.ndarray:
    sums = _filter(_stuff(samples, FIR_RATIO), _taps(FIR_RATIO, cic_gain, 16))
    return _saturate(_round(sums, 16), 18)


def _cic_ratio(ratio: int) -> int:
    if ratio % FIR_RATIO or not 0 < ratio <= 250:
        raise ValueError(f"the ratio is {ratio}: it must be 1 or a multiple of {FIR_RATIO} up to 250")
    return ratio // FIR_RATIO


def _cic(values: np.ndarray, ratio: int) -> np.ndarray:
    """Four running sums of `ratio` samples, as late as the HDL's pipeline makes them."""
    response = np.append(np.zeros(2 * ratio + 4, np.int64), 1)
    for _ in range(4):
        response = np.convolve(response, np.ones(ratio, np.int64))
    return _filter(values, response)


def _taps(gain: int, cic_gain: int, fraction_bits: int) -> np.ndarray:
    """The taps, raised by what the CIC's gain lacks of a power of two."""
    scaled = gain * np.array(HALF_TAPS + HALF_TAPS[::-1], np.int64) << _growth_bits(cic_gain)
    return _round(np.sign(scaled) * (abs(scaled) // cic_gain), 22 - fraction_bits)


def _growth_bits(gain: int) -> int:
    return (gain - 1).bit_length()


def _filter(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return np.convolve(np.asarray(values, np.int64), taps)[: len(values)]


def _stuff(values: np.ndarray, ratio: int) -> np.ndarray:
    stuffed = np.zeros(len(values) * ratio, np.int64)
    stuffed[::ratio] = values
    return stuffed


def _round(values: np.ndarray, shift: int) -> np.ndarray:
    return (values + (1 << (shift - 1))) >> shift


def _saturate(values: np.ndarray, bits: int) -> np.ndarray:
    return np.clip(values, -(1 << (bits - 1)), (1 << (bits - 1)) - 1)
