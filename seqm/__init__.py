from seqm.errors import SeqmWarning
__version__ = "0.1.0"
