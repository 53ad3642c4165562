"""Runs a timetable many times, with random breakdowns and throughput."""
