"""Fitting into Moses' own scripts, EMS and train-model.perl, without patching them."""
