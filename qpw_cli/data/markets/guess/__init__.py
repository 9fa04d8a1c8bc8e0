"""Fill in the options that the user left open: from the header, and then from the numbers."""
