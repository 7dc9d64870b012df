"""A curve from a user's table: `curves.py` is the way in.

Nothing is dropped in silence, a column is taken only if no other is plausible, and all is reported.
"""
