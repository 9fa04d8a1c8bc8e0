"""List and read the named data sets, and download one with the user's consent."""
