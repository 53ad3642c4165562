"""A mine as data: its model, values, pits, plans and results."""
