"""Water in which each echo changes at its own pace: how fast that is, and how to follow every one through a packet.

Samples come at the signal's own bandwidth, so that neighbouring taps are independent. Sample m + k holds what was sent
at m, times tap k of that moment.

    looks.py     Rough views of the response, from what is known to have been sent
    spread.py    The Doppler spread, from how such views grow unlike
    course.py    The motion that all echoes share, when none of them holds still
    channel.py   The best estimate of every tap at every moment, from known symbols and the decoder's soft ones
"""
