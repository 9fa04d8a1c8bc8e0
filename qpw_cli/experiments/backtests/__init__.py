"""What the two experiments that backtest, `invest` and `strategies`, have in common."""
