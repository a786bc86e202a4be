"""The host protocol of TUHH's ahoi modem. Only the host side: the sound in the water is this modem's own.

    type (hex)  does
    00-7E       Sends up to 128 bytes once, from this modem's address, and confirms with FF. Status bit 0 asks for an
                acknowledgement, and bit 1 for one with a range. Other bits reach the far host, and do nothing here
    7F          From the modem: the acknowledgement. With a range, bytes 0-3 of 16 are the one-way time in microseconds
    80, 83      Version and configuration, as text
    84          Address
    87          Reset: puts back the level, gain and range delay, ends sniffing and clears the counts
    98, 9E      Automatic gain, on or off; the receive gain, as a step of the amplifier counted from its lowest
    9A          Transmit level, in steps of 3 dB below `max_level_db`
    A1          Sniffing: pass on packets for other addresses too, and answer no request
    A8          Range delay in ms, up to 60,000
    B8          Power level: the band's present power over its noise, in dB
    C0, C1      Read and clear the packet counts. Any failed packet counts as a bad payload
    others      Refused, with an empty frame of type FE and the request's sequence number

A command that is addressed to another modem is refused too. `/status` counts each refusal and each damaged frame, and
gives the last one's cause.

We found no published frame for a refusal, so FE is our choice; any frame ends pylib's wait. In a received packet's
footer, power and strength are both the SNR in dB, bit errors are 0, and the three gains are the receiver's in dB.

Packets that were sent without this protocol arrive with status and sequence number 0. The other way, an ahoi host's
packet reaches a served modem's `GET /packets` and transparent line as its type and payload. The field log shows it as
the link frame that carried it.
"""

from .session import AhoiSession

__all__ = ["AhoiSession"]
