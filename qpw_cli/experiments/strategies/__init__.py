"""The experiment that compares portfolio strategies."""
