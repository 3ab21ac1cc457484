"""Without a dev set: what pruning loses, and how it changes the output's length."""
