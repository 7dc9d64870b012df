"""What a reader gets: which figures to draw, their files, and the page.

The figures themselves are in `darkfringe.figures`.
"""
