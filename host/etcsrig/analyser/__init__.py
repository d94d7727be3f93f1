"""Explains bus traffic layer by layer, on the stack's own parser and codecs."""
