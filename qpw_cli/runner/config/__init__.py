"""Read a config and the flags: YAML, values, data sources and plug-ins."""
