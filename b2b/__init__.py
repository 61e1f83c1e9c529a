"""The aseXML hub. It knows no application: each registers its `handlers` here.

A message comes in by one of the `transports` to `inbound`, and leaves through `outbound`. Start
with `inbound.receiver`. It finds `duplicates`, and then passes a message for the operator to a
worker, and one for another participant to `routing`.
"""
