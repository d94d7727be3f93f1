"""The classroom page: `report` writes it for a finished run, and `server` shows it live.

A `view` gathers what the page shows. `live` keeps one up to date from a `source`, and obeys `orders`.
`sites` says which visitor gets which rig: all the same one, or each one of the `seats`, which run in `worker`s.
"""
