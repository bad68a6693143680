"""Files in and out.

- `table` reads any format as a `Table` of cells, and offers `read_table`. Beneath it, `formats`
  tells the format; `text`, `gslib`, `workbook`, `layers` and `typed_tables` read one each; and
  `table_rows` finds the table among titles and totals.
- `assays` makes one grade's samples of a table, and offers `read_samples`. `locations` finds their
  coordinates, and `remarks` what the other columns suggest is wrong.
- `writing` writes tables and block models, with `vtk` and `raster`. `staging` puts files in place,
  all of them or none.
"""
