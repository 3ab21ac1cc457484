"""Reading a packed model: one file with all its parts. ``moses_ext.packing`` writes them."""
