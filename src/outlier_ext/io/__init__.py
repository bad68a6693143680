"""Files in and out.

- `table` reads any format as a `Table` of cells, and offers `read_table`. Beneath it, `formats`
  tells the format; `text`, `gslib`, `workbook`, `layers` and `typed_tables` read one each into a
  `sheet`; and `header` and `table_rows` find the table among titles, units and totals.
- `assays` takes one grade from a table, and `locations` its coordinates, in one zone and one unit.
- `plausibility` holds samples, holes and blocks against plain sense, for every reader.
  `side_columns` reads what the columns that are not used say of those that are.
- `writing` writes block models, with `csv_output`, `vtk` and `raster`. `staging` puts files in
  place, all of them or none.
"""
