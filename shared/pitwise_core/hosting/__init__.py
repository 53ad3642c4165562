"""How every service is served and called. Nothing here knows about mining."""
