"""The classroom page: `report` writes it for a finished run, and `server` shows it live."""
