"""Two hosts that run WHOI's `acomms`, on the ptys that are named. It prints what they saw, as JSON.

It is a program of its own, since that package's threads never end, and keep trying to open their ports.
"""

import json
import os
import sys
from datetime import datetime
from queue import Queue

from acomms import Micromodem
from acomms.flexibledataprotocol import FDPacket
from acomms.unifiedlog import UnifiedLog

PATIENCE_S = 90


class Host:
    def __init__(self, name, pty, log):
        self.modem = modem = Micromodem(name=name, unified_log=log, respond_to_uplinks=True)
        self.packets = Queue()
        self.acks = Queue()
        self.minis = Queue()
        self.ranges = Queue()
        self._sentences = Queue()
        modem.incoming_all_packet_queues.append(self.packets)
        modem.attach_incoming_msg_queue(self._sentences)
        modem.ack_listeners.append(lambda ack, _: self.acks.put([ack.src, ack.dest, ack.frame_num]))
        modem.camua_listeners.append(self.minis.put)
        modem.mpr_listeners.append(lambda reply: self.ranges.put([reply.src, reply.dest, reply.owtt]))
        modem.attach_incoming_ping_reply_queue(self.ranges)
        modem.connect_serial(pty, 19200)
        modem.get_config_param("info")
        modem.set_config("DTO", PATIENCE_S, response_timeout=0)  # the computer may be busy
        modem.set_config("REV", 0, response_timeout=0)
        self.settle()

    def settle(self):
        """Until the modem has answered all so far."""
        self.modem.get_config_param("TAT")
        while self._sentences.get(timeout=PATIENCE_S)["params"][:1] != ["TAT"]:
            pass

    def has_sent(self):
        while self._sentences.get(timeout=PATIENCE_S)["type"] != "CAXST" or str(self.modem.state) != "Idle":
            pass

    def packet(self):
        packet = self.packets.get(timeout=PATIENCE_S)
        statistics = packet.cyclestats
        return [packet.src, packet.dest, packet.minibytes.hex(), packet.databytes.hex(), statistics["rate_num"]]


def converse(near, far):
    seen = {"addresses": [near.modem.id, far.modem.id]}
    near.modem.set_time(datetime(2031, 5, 6, 7, 8, 9), ignore_response=True)
    near.settle()
    seen["time"] = f"{near.modem.get_time(PATIENCE_S):%Y-%m-%d %H}"
    for rate, size in (0, 32), (1, 150):
        near.modem.send_packet_data(2, bytes(range(size)), rate, ack=True)
        seen[f"rate {rate}"] = far.packet(), [near.acks.get(timeout=PATIENCE_S) for _ in range(-(-size // 64))]
        far.has_sent()
        near.settle()
    far.modem.send_tdp(1, b"flexible\0", 3)
    seen["tdp"] = near.packet()
    far.settle()
    far.modem.send_fdpacket(FDPacket(2, 1, 1, 5, 0, minibytes=b"mini", databytes=bytes(range(256)) * 2))
    seen["tfp"] = near.packet()
    far.has_sent()
    near.modem.send_ping(2)
    seen["ping"] = near.ranges.get(timeout=PATIENCE_S)
    near.modem.send_fdp_ping(2)
    reply = near.ranges.get(timeout=PATIENCE_S)
    seen["flexible ping"] = [reply["src"], reply["dest"], reply["owtt"]]
    far.modem.get_uplink_data_function = lambda request: b"polled"
    near.modem.send_uplink_request(2)
    seen["poll"] = near.packet()
    near.modem.send_minipacket(2, "1abc")
    seen["mini"] = far.minis.get(timeout=PATIENCE_S).data.hex()
    return seen


if __name__ == "__main__":
    folder, *ptys = sys.argv[1:]
    log = UnifiedLog(log_path=folder, file_name="acomms.log")
    print(json.dumps(converse(*(Host(name, pty, log) for name, pty in zip(("near", "far"), ptys)))), flush=True)
    os._exit(0)
