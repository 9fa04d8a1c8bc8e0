"""Turn a user's tables into a market, in three steps that `_reader` runs.

`guess` fills in the options that the user left open, each with its reason, and gives a `Layout`.
`read` turns a layout into price relatives, and guesses nothing. `checks` looks at the result,
returns findings, and changes nothing.
"""
