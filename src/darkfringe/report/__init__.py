"""What the user reads after a run: the figures' files, the findings, and report.html.

- `figure_plan.py` chooses a campaign's figures and words their captions, and `study_kinds.py` says
  which figure each kind of study gets. `drawing.py` writes them to files, and `arrangement.py` and
  `lean_font.py` make that quicker. The functions that draw are in `darkfringe.figures`.
- `findings/` says what the results mean, in sentences and in the tables of `table.py`. The terminal
  shows some of the same tables. `statistics_tables.py` has the numbers behind the findings.
- `subject.py` tells what a campaign is mainly about, and `overview.py` chooses from the findings
  what fits on the first screen.
- `page.py` puts it all into the template `page.html`.
"""
