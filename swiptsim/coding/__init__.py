"""The rates that the Tx commits to in each block, and what it can expect them to deliver."""
