"""The command line: ``seqm example``, ``seqm fit`` and ``seqm identify``."""

from seqm.cli.commands import main

__all__ = ["main"]
