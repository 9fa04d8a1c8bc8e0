"""The catalogue of named data sets, and the download with its consent."""
