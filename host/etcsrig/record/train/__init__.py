"""What a run of a train adds to the record: its summary, its judge, and its words."""
