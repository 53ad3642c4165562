"""Short-term shovel allocation: who digs where, hour by hour, under ranked objectives."""
