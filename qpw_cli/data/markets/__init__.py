"""A table turned into quotes, then one calendar, then relatives that are checked."""
