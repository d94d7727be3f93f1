"""PROFIBUS FDL: a master station on one bus. Start reading at `station`."""
