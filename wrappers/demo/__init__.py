"""The demo: all five methods at work on a small corpus of real translations."""
