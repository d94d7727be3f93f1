"""Follows running boards, and sends them commands."""
