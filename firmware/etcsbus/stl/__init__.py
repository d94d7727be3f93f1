"""The Safe Time Layer (SUBSET-056).

A node has one clock, `reference_clock` or `local_clock`, and any number of endpoints: `master`, `slave`,
`multicast_sender`, `multicast_receiver`. Each of these modules has `create(node, config)`, and a node
imports only those that its configuration names.
"""
