"""From scores to the rows that stay: shares, the vote, budgets and the largest safe loss."""
