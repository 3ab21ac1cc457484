"""Everything that faces another program: command lines, processes, drivers and reports."""
