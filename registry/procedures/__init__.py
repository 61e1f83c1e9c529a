"""What the operator does under the Rules: register participants, issue NMIs, follow up faults.

Each module is one procedure, and makes its changes through `registry.changes`. Start with
`registrations`.
"""
