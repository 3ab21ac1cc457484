"""``filter-pt``'s way of pruning: one pass over a table, with no model."""
