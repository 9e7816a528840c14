"""How things are shown: tables in four formats, plot axes and progress bars."""
