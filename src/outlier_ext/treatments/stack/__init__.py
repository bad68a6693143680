"""The recommended model: estimates of bounded grades, mixed to predict hidden holes best.

`mixture` is the `Stack` itself, and reads as these steps:

1. `screening` holds back what no sample may spread. It lowers the `gross_errors`, and on request
   the samples on the `reassay` list.
2. Each of the `members` is fitted to the `training` samples. Start there to add one.
3. `shares` mixes them.
4. `sparse_ground` lowers the estimate where the drilling thins.

The constants that shape the estimate are in `tuning`.
"""
