"""Pitwise: open-pit mine planning with proven bounds."""
