"""aseXML releases, safe parsing and schema validation. No Django."""
