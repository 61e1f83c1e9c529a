"""The aseXML hub. It knows no application: each registers its handlers here."""
