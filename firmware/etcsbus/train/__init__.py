"""A train's backbone, after Safe4RAIL D1.9, chapters 3 to 5 (docs/train.md). Only the boards of a train carry it.

Bytes and rules: `trdp`, `sdt` and `sink` (chapter 5), `replication` (4.4), and `frames`, which are our own.
A board: `board` joins `inauguration` (chapter 3), `doors`, and a `coupler` with its gates (4.2) at either end.
Beside the boards: `device` is a car's end device, which copies its streams onto both lines.
"""
