"""What a campaign's results say, with a module for each question that a campaign may ask.

Each gives a `Topic` (`topic.py`): a few sentences and rows for the report's first screen, and the
tables with the details. `best_analysis.py` chooses the analysis on which a scenario's findings
rest, and `notes.py` gathers the reasons not to trust a number.

The rows that they read are those of the CSV files, which docs/results.md describes. NaN stands for
a value that is undefined, and so must never reach a sentence.
"""
