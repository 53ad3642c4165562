"""Block caves: footprints, drawpoint schedules and their bounds, and a plant shared with a pit."""
