"""From a YAML file to validated models: reading, merging, quantities and messages.

Nothing here knows a particular key's physics.
"""
