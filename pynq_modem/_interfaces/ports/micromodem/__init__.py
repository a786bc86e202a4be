"""The host protocol of WHOI's Micromodem. Only the host side: the sound in the water is this modem's own.

    from the host        answer            at the far host                then at this one
    CCCYC, and CCTXD     CACYC, CADRQ,     CACYC, and CARXD for each      CAACK for each frame, if one asked for it
    for each CADRQ       CATXD             frame
    CCCYC of another's   CACYC             CACYC, CADRQ                   CARXD for each frame
    CCTDP, CCTFP         CATDP, CATFP      CARDP, CARFP                   CAACK, if asked for
    CCMUC                CAMUC             CAMUA                          CAMUR
    CCMPC                CAMPC             CAMPA                          CAMPR, with the one-way travel time
    CCCMD,PNG            CACMD             CACMA, and CARFP for its data  CACMR, with the same
    CCCFG, CCCFQ         CACFG             `parameters.py` says which of them do anything
    CCTMS, CCTMQ         CATMS, CATMQ      These and CCCLK and CCCLQ keep a clock for the sentences alone
    CCMSC to itself, 0   CAMSC, CAREV      A restart, which only ends a data cycle
    CCALQ                CAALQ
    others               CAERR             Of the module NMEA. `/status` counts these, and gives the last one's cause

A transmission gives CATXP when it is queued, and CATXF and CAXST when it has gone. A reception gives CARXP before its
sentences and CACST after them, whoever it was for. A packet that is lost, even in part, gives nothing. CAREV comes
after each `CTO` seconds without a transmission, and claims firmware 3.0.0, whose sentences these are.

Of the statistics, these are measured: the times, the gain, the speed, the carrier and the bandwidth. All three SNRs are
the packet's one, and the equaliser's error is its negative. The rest are 0.

The layouts are those that WHOI's `acomms` and Goby's driver write and read. Neither reads the fields of CATDP and CATFP
or the number of an error, so those may differ from a real modem's. There is no navigation with transponders, sleep,
JANUS, hardware line or 32-bit checksum.
"""

from .session import MicromodemSession

__all__ = ["MicromodemSession"]
