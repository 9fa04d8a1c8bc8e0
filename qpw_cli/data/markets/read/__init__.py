"""Turn a layout into quotes, put them on one calendar, and compute the price relatives."""
