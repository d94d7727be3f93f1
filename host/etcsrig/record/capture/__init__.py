"""Bus captures: written as pcapng, read as pcapng or pcap."""

from etcsrig.record.capture.reader import Packet, is_capture, read_capture, read_packets
from etcsrig.record.capture.writer import CaptureWriter

__all__ = ["CaptureWriter", "Packet", "is_capture", "read_capture", "read_packets"]
