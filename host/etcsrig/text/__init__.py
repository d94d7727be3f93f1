"""Text as people write and read it: files, spelling, the terminal."""
