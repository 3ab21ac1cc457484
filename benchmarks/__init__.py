"""The studies that give the tables of docs/benchmarks.md.

A module lists its studies in ``STUDIES``. A study is a generator that takes a working folder, and
its settings as keywords. It yields the header of its table and then each row, as lists of cells; a
string is printed as a line of text. ``tests/benchmarks`` runs every study on a toy.
"""
