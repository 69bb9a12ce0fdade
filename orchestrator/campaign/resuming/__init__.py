"""Holding a campaign file against the campaign that is stored. `decision.py` is the way in."""
