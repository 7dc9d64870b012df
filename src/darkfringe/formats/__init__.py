"""Other people's files: text, units, tables, retrieval files and NIFITS.

Nothing here knows a scenario.
"""
