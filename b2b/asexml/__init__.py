"""The parts of every aseXML message: its envelope, its events and its transaction group.

Start with `envelope`. The schemas are in the package `xsd`.
"""
