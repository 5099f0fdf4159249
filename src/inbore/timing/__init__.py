"""When each volume starts, and how the clocks differ."""
