"""A packed model: one file with all its parts. ``moses_ext.packing`` chooses what they hold."""
