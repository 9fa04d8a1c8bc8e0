"""Turn a user's tables into a market.

`_folders` reads the files, `_layouts` finds each asset's column, `_series` reads its numbers,
`_alignment` joins the assets by date, and `_relatives` computes the price relatives.
"""
