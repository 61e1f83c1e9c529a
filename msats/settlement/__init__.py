"""Energy, unaccounted-for energy and trading amounts (NER 3.15.4 to 3.15.6)."""
