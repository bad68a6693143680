"""What a study leaves behind: the HTML page, the terminal's tables and the result `files`.

`study_page` and `topcut_page` gather all that a page shows, and `page` fills the templates with it.
The `subject` gives everything its units and its words, a deposit's or a survey's.

- The first screen is a row for each domain from `overview`, the warnings of `alerts`, and the
  tonnes or areas of `amounts`. The terminal prints the same `text_tables`.
- Below it are the `capping_section`, the map or sections of `viewer`, a part for each of the
  `domains`, and the `glossary`.
- A domain's part has the charts of its `grades`, its `model_charts` and its `sample_lists`.
  `charts` has what all charts share.
- `files` writes every table, capping.csv among them, and clears what an `earlier_run` left.

Statistics belong to the packages below this one.
"""
