from msats.cli.serve import run

__all__ = ["run"]
