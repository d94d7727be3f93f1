"""What an engineer's tests use.

Only what docs/test-from-pytest.md shows is public, so the modules here share some names with a leading underscore.
"""
