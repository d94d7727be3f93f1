"""`decode --as trdp`: TRDP process data from UDP captures, text and raw bytes."""
