"""Block schedules, by simulated annealing and exact neighbourhoods."""
